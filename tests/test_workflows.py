import gzip
import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from kfdr_cli import __version__
from tests.support import EXAMPLES, load

WORKFLOWS = EXAMPLES / "workflows"
SHARDS = sorted(EXAMPLES.glob("simulated_gwas_*.tsv"))
pytestmark = pytest.mark.usefixtures("installed")


def snakemake(name, *flags):
    if not importlib.util.find_spec("snakemake") and not os.environ.get("KFDR_REQUIRE_ALL"):
        pytest.skip("needs snakemake")
    command = [sys.executable, "-m", "snakemake", "-s", WORKFLOWS / "snakemake" / name, *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


def rows_of(paths):
    return b"".join(gzip.decompress(Path(path).read_bytes()).partition(b"\n")[2] for path in paths)


@pytest.fixture
def single_run(kfdr):
    ran = kfdr("adjust", *SHARDS, "--where", "TEST=ADD", "--k", 10, "--summary", "whole.json")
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
    assert load("results/summary.json") | {"inputs": None} == load("whole.json") | {"inputs": None}


def run_module(name, section, **values):
    """A Nextflow module's command lines under bash; not Nextflow itself. Returns its outputs."""
    module = (WORKFLOWS / "nextflow" / "modules" / f"{name}.nf").read_text()
    script = re.search(rf'{section}:.*?"""(.*?)"""', module, re.S)[1].replace("\\\\", "\\")
    values = {"task.cpus": 2, "args": ""} | values
    before = set(Path().iterdir())
    subprocess.run(
        [
            "bash",
            "-euo",
            "pipefail",
            "-c",
            re.sub(r"\$\{(.*?)\}", lambda m: str(values[m[1]]), script),
        ],
        check=True,
    )
    version = subprocess.check_output(
        ["bash", "-c", re.search(r"eval\('(.*)'\)", module)[1]], text=True
    )
    assert version == __version__ + "\n"
    outputs = [
        set(Path().glob(pattern)) - before for pattern in re.findall(r'path\("(.*?)"\)', module)
    ]
    assert outputs and all(len(found) == 1 for found in outputs)
    return [found.pop() for found in outputs]


def test_the_command_lines_of_the_nextflow_modules(single_run):
    config = (WORKFLOWS / "nextflow" / "nextflow.config").read_text()
    scan_args, merge_args = re.findall(r"ext.args = '(.*)'", config)
    scans = [
        run_module("scan", "script", table=s, prefix=s.stem, args=scan_args)[0] for s in SHARDS
    ]
    family, _ = run_module(
        "merge", "script", scans=" ".join(map(str, scans)), prefix="all", args=merge_args
    )
    assert (
        rows_of(
            run_module("apply", "script", family=family, table=s, prefix=s.stem)[0] for s in SHARDS
        )
        == single_run
    )
    whole, _ = run_module(
        "adjust", "script", tables=" ".join(map(str, SHARDS)), prefix="one", args=merge_args
    )
    assert rows_of([whole]) == single_run


@pytest.mark.parametrize("name", ["adjust", "scan", "merge", "apply"])
def test_the_stubs_write_every_output(name):
    for path in run_module(name, "stub", prefix="x"):
        assert path.suffix != ".gz" or gzip.decompress(path.read_bytes()) == b"\n"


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
