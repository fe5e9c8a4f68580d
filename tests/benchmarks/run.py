"""`make bench`: whole processes, side by side, taking turns. Prints Markdown tables.

Inputs are kept in .bench (or $KFDR_BENCH_DIR). Name parts to run only those.
"""

import compileall
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
FOLDER = Path(os.environ.get("KFDR_BENCH_DIR", ".bench"))
OUT = FOLDER / "out"
KFDR = str(Path(sys.executable).with_name("kfdr"))
ROUNDS = 3


def data(name):
    """Made by another process: a child's peak memory is never below its parent's."""
    if not (FOLDER / name).exists():
        clear()
        subprocess.run(
            [sys.executable, "-m", "tests.benchmarks.data", name, OUT / name], check=True
        )
        (OUT / name).rename(FOLDER / name)
    return FOLDER / name


def clear():
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir(parents=True)
    os.sync()


def measure(command):
    """Seconds, peak megabytes, and what it printed."""
    clear()
    for part in command:  # every input starts in the page cache
        if isinstance(part, Path) and part.is_file():
            subprocess.run(["cat", part], stdout=subprocess.DEVNULL, check=True)
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"failed: {command}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, printed


def race(title, commands, rounds=ROUNDS):
    """The first command is the yardstick. Returns what each printed."""
    results = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            results[name].append(measure(command))
    medians = {name: statistics.median(run[0] for run in runs) for name, runs in results.items()}
    print(f"\n| {title} | seconds | ratio | peak MB |\n|---|--:|--:|--:|")
    for name, runs in results.items():
        ratio = medians[name] / next(iter(medians.values()))
        print(
            f"| {name} | {medians[name]:.2f} | {ratio:.2f} | {max(run[1] for run in runs):,.0f} |",
            flush=True,
        )
    return {name: runs[0][2] for name, runs in results.items()}


def adjust(name, *flags):
    return [KFDR, "adjust", data(name), "-q", "-o", OUT / name, "--k", "8", *flags]


def check_count(peer, printed, command):
    ours = json.loads(measure([*command, "--k", "1", "--summary", "-"])[2])["n_rejected"]
    if int(printed) != ours:
        sys.exit(f"{peer} rejects {printed.strip()}, and kfdr at k = 1 rejects {ours}")


def against_peers(title, name, rounds=ROUNDS, polars=True):
    paths = [data(name), OUT / name]
    peers = {
        label: [sys.executable, HERE / "peers" / f"with_{label.split()[0].lower()}.py", *paths]
        for label in ("Polars", "DuckDB", "pandas with statsmodels")
        if polars or label != "Polars"
    }
    check = ["Rscript", "-e", "library(data.table)"]
    if shutil.which("Rscript") and not subprocess.run(check, capture_output=True).returncode:
        peers["R data.table"] = ["Rscript", HERE / "peers" / "with_data_table.R", *paths]
    else:
        print("\nR with data.table is absent, so it is skipped.")
    printed = race(title, {"kfdr": adjust(name), **peers}, rounds)
    for label in peers:
        check_count(label, printed[label], adjust(name))


def against_polars(title, name, flags=(), kind=(), rounds=5):
    polars = [sys.executable, HERE / "peers" / "with_polars.py", data(name), OUT / name, *kind]
    printed = race(title, {"kfdr": adjust(name, *flags), "Polars": polars}, rounds)
    check_count("Polars", printed["Polars"], adjust(name, *flags))


def by():
    for title, name, k in (
        ("20,000 families, k = 1", "by-20000.tsv", "1"),
        ("20,000 families, k = 5", "by-20000.tsv", "5"),
        ("200,000 families, k = 1", "by-200000.tsv", "1"),
        ("20,000 families whose rows are scattered, k = 1", "by-scattered.tsv", "1"),
    ):
        against_polars(f"`--by`, {title}", name, ["--by", "GENE", "--k", k], ["by"], rounds=7)


def loci():
    commands = {
        "by rows": adjust("main.tsv"),
        "`--loci 500kb`": adjust("main.tsv", "--loci", "500kb"),
    }
    race("10 million rows", commands, rounds=5)


def units():
    name, unit = "by-20000.tsv", ["--unit", "GENE"]
    polars = [sys.executable, HERE / "peers" / "genes_with_polars.py", data(name), OUT / name]
    commands = {
        "`--unit`": adjust(name, *unit),
        "`--by`": adjust(name, "--by", "GENE"),
        "Polars": polars,
    }
    theirs = race("10 million rows of 20,000 genes", commands, rounds=5)["Polars"].split()
    leads = measure(adjust(name, *unit, "--k", "1", "--significant", "-o", "-"))[2].splitlines()[1:]
    if sorted(theirs) != sorted(line.split("\t")[0] for line in leads):
        sys.exit("Polars finds other genes than kfdr at k = 1")


def hits():
    for name in ("main.tsv", "main.tsv.bgz", "dense.tsv"):
        paths = [data(name), OUT / "hits.tsv"]
        ours = [KFDR, "adjust", paths[0], "-q", "-o", paths[1], "--k", "8", "--significant"]
        polars = [sys.executable, HERE / "peers" / "hits_with_polars.py", *paths]
        commands = {"kfdr": ours, "Polars": polars}
        if name == "main.tsv":
            commands["`--loci 500kb`"] = [*ours, "--loci", "500kb"]
            listing = [KFDR, "adjust", paths[0], "-q", "--k", "8", "--loci", "500kb"]
            commands["`--discoveries`"] = [*listing, "--discoveries", paths[1]]
        printed = race(f"`--significant`, {name}", commands, rounds=11)["Polars"]
        check_count("Polars", printed, ours)
        print(f"\nPolars wrote {int(printed):,} rows.")


def threads():
    script = [sys.executable, HERE / "first_pass.py", data("main.tsv")]
    seconds = {count: [] for count in (1, 2)}
    for _ in range(11):
        for count, found in seconds.items():
            found.append(float(measure([*script, str(count)])[2]))
    one, two = map(statistics.median, seconds.values())
    print(f"\nThe first pass: {one:.2f} s on one thread, {two:.2f} s on two; ratio {one / two:.2f}")


def huge():
    names = {"10 million rows": "main.tsv", "100 million rows": "huge.tsv"}
    race("`adjust`", {rows: adjust(name) for rows, name in names.items()})


def merge():
    def command(name):
        return [
            KFDR,
            "shard",
            "merge",
            *data(name).iterdir(),
            "-q",
            "--k",
            "8",
            "-o",
            OUT / "family",
        ]

    race(
        "`shard merge`, 100 scans",
        {f"{size} p-values": command(f"scans-{size}") for size in ("1e8", "1e9")},
    )


def permutations():
    matrix, groups = data("matrix") / "matrix.csv", data("matrix") / "groups.csv"
    permute = [KFDR, "permute", matrix, "--groups", groups, "--permutations", "10000", "-q"]
    table = FOLDER / "matrix-pvalues.tsv"
    subprocess.run([*permute, "-o", table], check=True)
    flags = ["--k", "8", "-o", OUT / "p.tsv"]
    race(
        "20,000 x 100, 10,000 permutations or draws",
        {
            "`permute`": [*permute, "-o", OUT / "p.tsv"],
            "`permute --k 8`": [*permute, *flags],
            "`adjust --k 8 --matrix`": [
                KFDR,
                "adjust",
                table,
                "--matrix",
                matrix,
                "--draws",
                "10000",
                "-q",
                *flags,
            ],
        },
    )
    ratios = Path(os.environ.get("KFDR_HEDENFALK_DATA", "../shared/data/nejm_brca_release.txt"))
    if not ratios.exists():
        print("\nKFDR_HEDENFALK_DATA does not name the Hedenfalk matrix, so it is skipped.")
        return
    flags = ["--data", ratios, "--permutations", "all", "-q", "-o", OUT / "table", "--pvalues", "-"]
    scipy = [sys.executable, HERE / "peers" / "permute_with_scipy.py", ratios]
    ours, theirs, _ = race(
        "Hedenfalk, all 6,435 assignments",
        {
            "kfdr": [KFDR, "hedenfalk", *flags],
            "SciPy": scipy,
            "kfdr, `--calibrate`": [KFDR, "hedenfalk", *flags[:-2], "--calibrate"],
        },
    ).values()
    if round(float(ours.splitlines()[1].split("\t")[-1]) * 6435 * 3170) != int(theirs):
        sys.exit("SciPy's first p-value differs from ours")


def methylation():
    matrix, groups = data("methylation") / "matrix.csv", data("methylation") / "groups.csv"
    flags = ["--groups", groups, "--permutations", "10", "-q", "-o", OUT / "p.tsv"]
    pandas = [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", matrix]
    race(
        "450,000 x 100",
        {
            "`pandas.read_csv` alone": pandas,
            "`permute --permutations 10`": [KFDR, "permute", matrix, *flags],
        },
    )


PARTS = {
    "main": lambda: against_peers("10 million rows, TSV", "main.tsv", polars=False),
    # The nearest rival has a race of its own, with more turns: three are few on a noisy machine.
    "closest": lambda: against_polars("10 million rows, TSV", "main.tsv", rounds=11),
    "hits": hits,
    "threads": threads,
    "parquet": lambda: against_polars("10 million rows, Parquet in and out", "main.parquet"),
    "loci": loci,
    "units": units,
    "by": by,
    "by-huge": lambda: race(
        "100 million rows of 200,000 genes",
        {f"`{flag}`": adjust("by-huge.tsv", flag, "GENE") for flag in ("--by", "--unit")},
        rounds=1,
    ),
    "columns": lambda: against_polars(
        "10 columns of a million rows", "columns.tsv", ["--columns", "p_*"], ["columns"]
    ),
    "gzip": lambda: against_polars("10 million rows, gzip in and out", "main.tsv.gz"),
    "small": lambda: against_peers("20,000 rows", "small.tsv", rounds=31),
    "huge": huge,
    "merge": merge,
    "permutations": permutations,
    "methylation": methylation,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown parts {sorted(unknown)}; choose from {', '.join(PARTS)}")
    compileall.compile_dir(HERE.parent.parent / "kfdr_cli", quiet=1)  # as pip does on install
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
    shutil.rmtree(OUT)
