# Runs the real tools on each folder's counts.tsv, whose first half of samples is one group.
# Usage: Rscript count_tests.R tools|shuffles LINES.R FOLDER...
# LINES.R has the manual's lines for DESeq2, which the job "shuffles" runs.
suppressMessages({
  library(DESeq2)
  library(edgeR)
})
options(mc.cores = 1)
arguments <- commandArgs(TRUE)
lines <- parse(arguments[2])

for (folder in arguments[-(1:2)]) {
  setwd(folder)
  counts <- as.matrix(read.delim("counts.tsv", row.names = 1))
  group <- gl(2, ncol(counts) / 2)
  dds <- DESeq(DESeqDataSetFromMatrix(counts, data.frame(group), ~group), quiet = TRUE)
  if (arguments[1] == "shuffles") {
    unlink("shuffles", recursive = TRUE)
    eval(lines[1])
    formals(write_shuffles)$count <- 20
    eval(lines[-1])
  } else {
    design <- model.matrix(~group)
    y <- estimateDisp(calcNormFactors(DGEList(counts, group = group)), design)
    write.csv(results(dds), "results.csv")
    write.csv(exactTest(y)$table, "exact.csv")
    write.csv(glmLRT(glmFit(y, design))$table, "ratio.csv")
    write.csv(glmQLFTest(glmQLFit(y, design))$table, "quasi.csv")
  }
  file.create("done")
}
