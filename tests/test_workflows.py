import gzip
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from kfdr_cli import __version__
from tests.support import EXAMPLES, codes, load

WORKFLOWS = EXAMPLES / "workflows"
MODULES = WORKFLOWS / "nextflow" / "modules"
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


def run_module(name, section, inputs=None, **values):
    """A Nextflow module's command lines under bash; not Nextflow itself. Returns its outputs."""
    module = (MODULES / name / "main.nf").read_text()
    task = Path(tempfile.mkdtemp(dir=".")).resolve()
    for variable, folder in re.findall(r"path\((\w+), stageAs: '(.*?)/\*'\)", module):
        for number, path in enumerate((inputs or {}).get(variable, ()), 1):
            staged = task / folder.replace("??????", f"{number:06d}")
            staged.mkdir()
            (staged / path.name).symlink_to(path.resolve())
    script = re.search(rf'{section}:.*?"""(.*?)"""', module, re.S)[1].replace("\\\\", "\\")
    values = {"task.cpus": 2, "args": "", "kind": "tsv.gz"} | values
    script = re.sub(r"\$\{(.*?)\}", lambda found: str(values[found[1]]), script)
    subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=task, check=True)
    version = subprocess.check_output(
        ["bash", "-c", re.search(r"eval\('(.*)'\)", module)[1]], text=True
    )
    assert version == __version__ + "\n"
    declared = re.findall(r'path\("(.*?)"\)(.*)', module)
    outputs = [
        found
        for pattern, settings in declared
        if (found := list(task.glob(pattern))) or "optional: true" not in settings
    ]
    assert outputs and all(len(found) == 1 for found in outputs)
    return [found[0] for found in outputs]


def scatter_and_gather(shards, scan_args, args, **values):
    """Every scan gets one name, with a space in it."""
    scans = [
        run_module("scan", "script", {"table": [shard]}, prefix="a b", args=scan_args)[0]
        for shard in shards
    ]
    listing = "--discoveries 'all of it.discoveries.tsv'" if scan_args else ""
    family, *others = run_module(
        "merge", "script", {"scans": scans}, prefix="all of it", args=args, listing=listing
    )
    assert len(others) == 1 + bool(listing)
    return [
        run_module(
            "apply", "script", {"family": [family], "table": [shard]}, prefix="a b", **values
        )[0]
        for shard in shards
    ]


def test_the_command_lines_of_the_nextflow_modules(single_run):
    scan_args, args = re.findall(
        r"(?:scan|merge)_args = '(.*?)'", (WORKFLOWS / "nextflow" / "nextflow.config").read_text()
    )
    assert rows_of(scatter_and_gather(SHARDS, scan_args, args)) == single_run
    whole, _ = run_module(
        "adjust", "script", {"tables": SHARDS}, prefix="in one", args=f"{scan_args} {args}"
    )
    assert rows_of([whole]) == single_run


def test_the_nextflow_workflow_sorts_scans_by_name_and_takes_empty_flags():
    """Nextflow itself is not run, so this only holds the two lines that its source calls for."""
    assert "collect(sort: { scan -> scan.name })" in (WORKFLOWS / "nextflow/main.nf").read_text()
    assert (WORKFLOWS / "nextflow/nextflow.config").read_text().count("== 'true' ? ''") == 2


def test_the_nextflow_modules_on_parquet_with_a_space_in_its_name():
    pq.write_table(pa.table({"p": [0.01, 0.9]}), shard := Path("my shard.parquet"))
    (result,) = scatter_and_gather([shard], "", "", kind="parquet")
    assert pq.read_table(result)["kfdr_padj"].to_pylist() == [0.02, 0.9]


@pytest.mark.parametrize("name", ["adjust", "scan", "merge", "apply"])
def test_the_stubs_write_every_output_and_meta_yml_lists_it(name):
    for path in run_module(name, "stub", prefix="x y"):
        assert path.suffix != ".gz" or gzip.decompress(path.read_bytes()) == b"\n"
    meta, environment = (
        yaml.safe_load((MODULES / name / file).read_text())
        for file in ("meta.yml", "environment.yml")
    )
    assert list(meta["output"]) == re.findall(
        r"emit: (\w+)", (MODULES / name / "main.nf").read_text()
    )
    assert environment["dependencies"]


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
