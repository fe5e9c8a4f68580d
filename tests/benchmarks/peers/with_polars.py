"""Plain BH. Only what it needs is parsed; the other columns stream through as text.

Usage: with_polars.py SOURCE TARGET [by | columns]
"""

import sys

import polars as pl

source, target, *kind = sys.argv[1:]
if source.endswith(".parquet"):
    table = pl.scan_parquet(source)
else:
    table = pl.scan_csv(source, separator="\t", infer_schema=False)
if source.endswith(".gz"):  # rather than decompress twice
    table = table.collect().lazy()


def bh(p):
    order = p.arg_sort(nulls_last=True)
    ranks = pl.int_range(1, len(p) + 1, eager=True)
    padj = (p.gather(order) * p.count() / ranks).cum_min(reverse=True).clip(upper_bound=1)
    return p.scatter(order, padj)


def bh_by_gene():
    p = pl.col("P")
    needed = table.select(
        pl.col("GENE").cast(pl.Categorical).to_physical(), p.cast(pl.Float64, strict=False)
    )
    ranked = needed.collect(engine="streaming").with_row_index().sort("GENE", "P", nulls_last=True)
    level = p * p.count() / pl.int_range(1, pl.len() + 1)
    padj = ranked.select(level.cum_min(reverse=True).over("GENE").clip(upper_bound=1))["P"]
    return padj.clone().scatter(ranked["index"], padj)


if kind == ["by"]:
    adjusted = [bh_by_gene()]
else:
    wanted = pl.col("^p_.*$" if kind else "P").cast(pl.Float64, strict=False)
    columns = table.select(wanted).collect(engine="streaming")
    padj = bh(pl.concat(columns.get_columns(), rechunk=True))
    adjusted = [padj.slice(i * columns.height, columns.height) for i in range(columns.width)]
added = pl.DataFrame(
    [
        new
        for i, one in enumerate(adjusted)
        for new in (one.alias(f"padj{i}"), (one <= 0.05).alias(f"reject{i}"))
    ]
)
whole = pl.concat([table, added.lazy()], how="horizontal")
if target.endswith(".parquet"):
    whole.sink_parquet(target, compression="snappy")
else:
    packing = {"compression": "gzip", "compression_level": 1} if target.endswith(".gz") else {}
    whole.sink_csv(target, separator="\t", null_value="NA", **packing)
print(sum(flags.sum() for flags in added.get_columns()[1::2]))
