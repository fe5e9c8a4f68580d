import gzip
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support import EXAMPLES, codes, load

WORKFLOWS = EXAMPLES / "workflows"
SHARDS = sorted(EXAMPLES.glob("simulated_gwas_*.tsv"))
pytestmark = pytest.mark.usefixtures("installed")


def snakemake(name, *flags, succeeds=True):
    if not importlib.util.find_spec("snakemake") and not os.environ.get("KFDR_REQUIRE_ALL"):
        pytest.skip("needs snakemake")
    command = [sys.executable, "-m", "snakemake", "-s", WORKFLOWS / "snakemake" / name, *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout + done.stderr


def rows_of(paths):
    return b"".join(gzip.decompress(Path(path).read_bytes()).partition(b"\n")[2] for path in paths)


@pytest.fixture
def single_run(kfdr):
    ran = kfdr("adjust", *SHARDS, "--loci", "500kb", "--k", 10, "--summary", "whole.json")
    assert b"TRUE" in ran.out
    return ran.out.partition(b"\n")[2]


def test_snakemake_with_one_rule(kfdr):
    snakemake("single.smk", "--lint")
    snakemake("single.smk", "--cores", "2")
    assert (
        Path("results/annotated.csv").read_bytes()
        == kfdr("adjust", EXAMPLES / "simulated_deseq2.csv", "-k", 8).out
    )
    assert "Guarantee" in Path("logs/kfdr_adjust.log").read_text()


def test_snakemake_scatter_and_gather(single_run):
    snakemake("scatter.smk", "--lint")
    snakemake("scatter.smk", "--cores", "2")
    assert rows_of(sorted(Path("results").glob("*.gz"))) == single_run
    listed = Path("results/discoveries.tsv").read_text().splitlines()[1:]
    assert len(listed) == single_run.count(b"TRUE")
    assert load("results/summary.json") | {"inputs": None} == load("whole.json") | {"inputs": None}


def test_snakemake_with_empty_flags(kfdr):
    snakemake(
        "scatter.smk", "--cores", "2", "--config", "scan_extra=", "merge_extra=", "apply_extra="
    )
    assert (
        rows_of(sorted(Path("results").glob("*.gz")))
        == kfdr("adjust", *SHARDS).out.partition(b"\n")[2]
    )


def test_snakemake_fails_when_no_shard_is_found():
    said = snakemake(
        "scatter.smk", "--cores", "1", "--config", "shards=absent/{shard}.tsv", succeeds=False
    )
    assert "No file matches absent/" in said


def test_snakemake_on_parquet_shards_with_no_test_column():
    for name, p in (("a b", 0.01), ("c", 0.04)):
        pq.write_table(pa.table({"p": [p]}), f"in {name}.parquet")
    snakemake(
        "scatter.smk", "--cores", "2", "--config", "shards=in {shard}.parquet", "merge_extra=-k 1"
    )
    assert pq.read_table("results/a b.kfdr.parquet")["kfdr_padj"].to_pylist() == [0.02]


def test_snakemake_with_shuffled_labels():
    snakemake("permuted.smk", "--lint")
    snakemake("permuted.smk", "--cores", "2", "--config", "shuffles=20")
    summary = load("results/summary.json")
    assert (summary["draws"], summary["draws_from"], codes(summary)) == (
        20,
        "tables",
        ["few-draws"],
    )
    assert Path("labels/0.tsv").read_text() == (EXAMPLES / "simulated_samples.tsv").read_text()
    assert len({path.read_text() for path in Path("labels").iterdir()}) == 21


def test_multiqc_content(kfdr):
    kfdr("adjust", "--summary", "liver_mqc.json", stdin="p\n0.01\n0.9\n")
    content = load("liver_mqc.json")
    assert (content["id"], content["plot_type"]) == ("kfdr", "table")
    assert content["data"]["liver"]["n_rejected"] == content["kfdr_summary"]["n_rejected"] == 1


def test_shell_completion():
    settings = {
        "_KFDR_COMPLETE": "bash_complete",
        "COMP_WORDS": "kfdr compare -m bh,ho",
        "COMP_CWORD": "3",
    }
    found = subprocess.check_output(["kfdr"], env=os.environ | settings, text=True)
    assert found.split() == ["plain,bh,hochberg", "plain,bh,holm", "plain,bh,holm-sidak"]
