"""Simes' p-value for each gene, then plain BH. It writes the table, with each lead's result.

Usage: genes_with_polars.py SOURCE TARGET. It prints the genes that it finds.
"""

import sys

import polars as pl

source, target = sys.argv[1:]
table, p = pl.scan_csv(source, separator="\t", infer_schema=False), pl.col("P")
rows = (
    table.select(pl.col("GENE").cast(pl.Categorical), p.cast(pl.Float64, strict=False))
    .with_row_index()
    .collect(engine="streaming")
)
genes = (
    rows.drop_nulls("P")
    .group_by("GENE")
    .agg(
        lead=pl.col("index").get(p.arg_min()),
        score=(p.sort() / pl.int_range(1, pl.len() + 1)).min() * pl.len(),
    )
    .sort("score")
)
level = pl.col("score") * pl.len() / pl.int_range(1, pl.len() + 1)
genes = genes.with_columns(padj=level.cum_min(reverse=True).clip(upper_bound=1))
padj = pl.Series("padj", [], pl.Float64).extend_constant(None, rows.height)
padj = padj.scatter(genes["lead"], genes["padj"])
added = pl.DataFrame([padj, (padj <= 0.05).alias("reject")])
pl.concat([table, added.lazy()], how="horizontal").sink_csv(target, separator="\t", null_value="NA")
print(*genes.filter(pl.col("padj") <= 0.05)["GENE"])
