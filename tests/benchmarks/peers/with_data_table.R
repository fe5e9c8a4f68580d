library(data.table)
setDTthreads(percent = 100)
paths <- commandArgs(trailingOnly = TRUE)
table <- fread(paths[1], showProgress = FALSE)
table[, padj := p.adjust(P, "BH")][, reject := padj <= 0.05]
fwrite(table, paths[2], sep = "\t", na = "NA", quote = FALSE, showProgress = FALSE)
cat(sum(table$reject, na.rm = TRUE), "\n")
