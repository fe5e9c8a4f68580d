"""Plain BH for the hits alone: it reads once, and sorts only the rows with p at most alpha.

Usage: hits_with_polars.py SOURCE TARGET
"""

import sys

import polars as pl

source, target = sys.argv[1:]
table = pl.scan_csv(source, separator="\t", infer_schema=False)
table, p = table.with_columns(p=pl.col("P").cast(pl.Float64, strict=False)), pl.col("p")
count, tail = pl.collect_all([table.select(p.count()), table.filter(p <= 0.05)], engine="streaming")
level = p * count.item() / pl.int_range(1, pl.len() + 1)
hits = tail.sort("p").with_columns(padj=level.cum_min(reverse=True)).filter(pl.col("padj") <= 0.05)
hits.drop("p").write_csv(target, separator="\t")
print(len(hits))
