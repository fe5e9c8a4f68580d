"""`make nextflow`: the example, run by the engine itself."""

import gzip
import os
import re
import shutil
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from kfdr_cli import __version__
from tests.support import EXAMPLES, load, needs, write

WORKFLOW = EXAMPLES / "workflows" / "nextflow"
SHARDS = sorted(EXAMPLES.glob("simulated_gwas_*.tsv"))
OFFLINE = {
    "NXF_OFFLINE": "true",
    "NXF_PLUGINS_DEFAULT": "false",
    "NXF_DISABLE_CHECK_LATEST": "true",
}
pytestmark = pytest.mark.usefixtures("installed")


def nextflow(*flags, script=WORKFLOW, succeeds=True):
    command = [needs("nextflow"), "run", script, "-ansi-log", "false", *flags]
    settings = os.environ | OFFLINE | {"NXF_HOME": str(Path(".home").resolve())}
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=settings)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout


def published(pattern="*.gz"):
    return sorted(Path("results").glob(pattern))


def published_rows():
    return b"".join(gzip.decompress(path.read_bytes()).partition(b"\n")[2] for path in published())


def rows_of_one_run(kfdr, *arguments):
    ran = kfdr("adjust", *arguments)
    assert b"TRUE" in ran.out
    return ran.out.partition(b"\n")[2]


def test_loci_and_then_a_resumed_run(kfdr):
    assert nextflow().count("Submitted process") == 7
    expected = rows_of_one_run(kfdr, *SHARDS, "--loci", "500kb", "--k", 10)
    assert published_rows() == expected
    listed = Path("results/family.discoveries.tsv").read_text().splitlines()[1:]
    assert (
        len(listed) == expected.count(b"TRUE") == load("results/family.summary.json")["n_rejected"]
    )
    versions = yaml.safe_load(Path("results/versions.yml").read_text())
    assert versions == {
        f"KFDR_{name}": {"kfdr": __version__} for name in ("SCAN", "MERGE", "APPLY")
    }
    again = nextflow("-resume")
    assert (again.count("Cached process"), again.count("Submitted process")) == (7, 0)


@pytest.mark.parametrize("empty", [["--scan_args", ""], ["--scan_args="]])
def test_rows_with_empty_flags(kfdr, empty):
    nextflow(*empty)
    assert published_rows() == rows_of_one_run(kfdr, *SHARDS, "--k", 10)
    assert not published("*.discoveries.tsv")


def test_units_in_files_of_one_name_with_spaces(kfdr):
    header, *rows = (EXAMPLES / "simulated_pairs.tsv").read_text().splitlines(keepends=True)
    last_gene = rows[len(rows) // 2].split()[0]
    middle = next(i for i, row in enumerate(rows) if row.split()[0] == last_gene)
    for folder, own in (("part a", rows[:middle]), ("part b", rows[middle:])):
        Path(folder).mkdir()
        write(f"{folder}/my pairs.tsv", "".join([header, *own]))
    nextflow("--shards", "part*/*.tsv", "--scan_args=--unit gene_id", "--merge_args=--k 5")
    expected = rows_of_one_run(
        kfdr, EXAMPLES / "simulated_pairs.tsv", "--unit", "gene_id", "--k", 5
    )
    assert len(published()) == 2 and published_rows() == expected


def test_parquet_stays_parquet():
    pq.write_table(pa.table({"p": [0.01, 0.9]}), "one.parquet")
    nextflow("--shards", "one.parquet", "--scan_args", "", "--merge_args", "")
    assert pq.read_table("results/one.kfdr.parquet")["kfdr_padj"].to_pylist() == [0.02, 0.9]


def test_a_damaged_shard_fails_the_run_and_nothing_is_published():
    shutil.copy(SHARDS[0], "a.tsv")
    write("b.tsv", SHARDS[1].read_text() + "2\t5\n")
    assert "b.tsv, line 602" in nextflow("--shards", "*.tsv", succeeds=False)
    assert not published("*")


def test_the_stubs():
    nextflow("-stub-run")
    assert len(published("*")) == len(SHARDS) + 4 and published_rows() == b""


ALONE = f"""
include {{ KFDR_ADJUST }} from '{WORKFLOW}/modules/adjust'
workflow {{
    KFDR_ADJUST([[id: 'all of it'], files('{EXAMPLES}/simulated_gwas_*.tsv').sort()])
}}
"""


@pytest.mark.parametrize("is_stub", [False, True])
def test_adjust_alone(kfdr, is_stub):
    write("nextflow.config", "process.ext.args = '--k 10'\nprocess.publishDir = 'results'\n")
    nextflow(*["-stub-run"] * is_stub, script=write("alone.nf", ALONE))
    assert published_rows() == (b"" if is_stub else rows_of_one_run(kfdr, *SHARDS, "--k", 10))
    assert len(published("*")) == 3


@pytest.mark.parametrize("module", sorted(WORKFLOW.glob("modules/*")), ids=lambda path: path.name)
def test_meta_yml_lists_every_output(module):
    listed = yaml.safe_load((module / "meta.yml").read_text())["output"]
    assert list(listed) == re.findall(r"emit: (\w+)", (module / "main.nf").read_text())
