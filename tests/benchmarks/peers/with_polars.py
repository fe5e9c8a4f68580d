"""Only P is parsed; the other columns stream through as text."""

import sys

import polars as pl

source, target = sys.argv[1:]
table = pl.scan_csv(source, separator="\t", infer_schema=False)
if source.endswith(".gz"):  # rather than decompress twice
    table = table.collect().lazy()
p = table.select(pl.col("P").cast(pl.Float64, strict=False)).collect(engine="streaming")["P"]
order = p.arg_sort(nulls_last=True)
ranks = pl.int_range(1, len(p) + 1, eager=True)
padj = (p.gather(order) * p.count() / ranks).cum_min(reverse=True).clip(upper_bound=1)
added = p.scatter(order, padj).to_frame("padj").with_columns(reject=pl.col("padj") <= 0.05)
packing = {"compression": "gzip", "compression_level": 1} if target.endswith(".gz") else {}
pl.concat([table, added.lazy()], how="horizontal").sink_csv(
    target, separator="\t", null_value="NA", **packing
)
print(added["reject"].sum())
