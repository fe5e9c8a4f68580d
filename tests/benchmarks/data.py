"""Writes the benchmark's inputs: python -m tests.benchmarks.data NAME PATH."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr
from xopen import xopen

from kfdr_cli.options.settings import TableOptions
from kfdr_cli.results.facts import Reading
from kfdr_cli.results.shard_files import Shard, write_scan
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import open_outputs, write_chunks
from kfdr_cli.store.scratch import Sorter
from kfdr_cli.tables.batch import Tally

CHUNK = 1_000_000


def statistics(rng, size, real):
    return rng.standard_normal(size) + 3 * rng.standard_normal(size) * (rng.random(size) < real)


def gwas(number, size, real=0.01, digits=6):
    """Summary statistics of which a share `real` are real, and one in a thousand missing."""
    rng = np.random.default_rng(number)
    z, error = statistics(rng, size, real), rng.uniform(0.005, 0.09, size)
    alleles = pl.Series(list("ACGT"))
    frame = pl.DataFrame(
        {
            "CHR": np.full(size, number % 22 + 1),
            "POS": np.sort(rng.integers(1, 240_000_000, size)),
            "ID": "rs" + pl.Series(rng.integers(1, 999_999_999, size)).cast(pl.String),
            "A1": alleles.gather(rng.integers(0, 4, size)),
            "A2": alleles.gather(rng.integers(0, 4, size)),
            "FREQ": rng.random(size).round(4),
            "BETA": (z * error).round(6),
            "SE": error.round(6),
            "P": np.where(rng.random(size) < 0.001, np.nan, 2 * ndtr(-np.abs(z))),
        }
    )
    p = pl.col("P").fill_nan(None).round_sig_figs(digits)
    text = frame.select(p).write_csv(
        float_scientific=True, float_precision=digits - 1, null_value="NA"
    )
    return frame.with_columns(pl.read_csv(text.encode(), null_values="NA")["P"])


def table(path, rows, real=0.01):
    with xopen(path, "wb", compresslevel=6) as file:
        for number, start in enumerate(range(0, rows, CHUNK)):
            frame = gwas(number, min(CHUNK, rows - start), real)
            text = frame.write_csv(separator="\t", null_value="NA", include_header=not start)
            file.write(text.encode())


def bgzipped(path):
    plain = Path(path).with_suffix("")
    table(plain, 10**7)
    with open(plain, "rb") as file, open_outputs([path]) as outputs:
        write_chunks(outputs[path], iter(lambda: file.read(1 << 22), b""), Runtime(2))


def scans(path, total, count=100):
    """Scan files with no tables behind them."""
    Path(path).mkdir()
    for number in range(count):
        size, sorter = total // count, Sorter(Runtime())
        sorter.add(2 * ndtr(-np.abs(statistics(np.random.default_rng(number), size, 0.01))))
        reading = Reading([f"{number}.tsv"], "P", "p", None, Tally(size), size, 1.0)
        with open_outputs([f"{path}/{number}.scan"]) as outputs:
            write_scan(
                *outputs.values(), Shard(f"{number:064x}", TableOptions(), reading), sorter.finish()
            )


def matrix(path, features=20_000, samples=100):
    Path(path).mkdir()
    values = np.random.default_rng(0).normal(8, 1, (features, samples)).round(3)
    names = [f"s{i}" for i in range(samples)]
    pl.DataFrame(values, names).with_row_index("gene").write_csv(f"{path}/matrix.csv")
    pl.DataFrame({"sample": names, "group": ["a", "b"] * (samples // 2)}).write_csv(
        f"{path}/groups.csv"
    )


def families(path, count, rows=10**7, shuffled=False):
    """With a column GENE, whose rows follow each other as in an eQTL table, or are scattered."""
    with open(path, "wb") as file:
        for number, start in enumerate(range(0, rows, CHUNK)):
            genes = np.arange(start, start + CHUNK) // (rows // count)
            if shuffled:
                genes = np.random.default_rng(number).integers(0, count, CHUNK)
            names = "ENSG" + pl.Series(genes).cast(pl.String).str.zfill(11)
            frame = gwas(number, CHUNK).insert_column(0, names.alias("GENE"))
            frame.write_csv(file, separator="\t", null_value="NA", include_header=not start)


def parquet(path):
    frames = [gwas(number, CHUNK) for number in range(10)]
    pl.concat(frames).write_parquet(path, compression="snappy")


def columns(path):
    frames = [gwas(number, CHUNK) for number in range(10)]
    tests = [frame["P"].alias(f"p_{i}") for i, frame in enumerate(frames)]
    pl.DataFrame([frames[0]["ID"], *tests]).write_csv(path, separator="\t", null_value="NA")


MAKERS = {
    "main.parquet": parquet,
    "columns.tsv": columns,
    "by-20000.tsv": lambda path: families(path, 20_000),
    "by-200000.tsv": lambda path: families(path, 200_000),
    "by-scattered.tsv": lambda path: families(path, 20_000, shuffled=True),
    "by-huge.tsv": lambda path: families(path, 200_000, 10**8),
    "main.tsv": lambda path: table(path, 10**7),
    "main.tsv.gz": lambda path: table(path, 10**7),
    "main.tsv.bgz": bgzipped,
    "dense.tsv": lambda path: table(path, 10**7, real=1),
    "small.tsv": lambda path: table(path, 20_000),
    "huge.tsv": lambda path: table(path, 10**8),
    "scans-1e8": lambda path: scans(path, 10**8),
    "scans-1e9": lambda path: scans(path, 10**9),
    "matrix": matrix,
    "methylation": lambda path: matrix(path, 450_000),
}

if __name__ == "__main__":
    MAKERS[sys.argv[1]](sys.argv[2])
