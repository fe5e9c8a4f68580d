"""Permissions, schedulers, containers, notebooks and spreadsheets."""

import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from kfdr_cli.cli import process as cores
from tests.support import EXAMPLES, KFDR, load, process, write
from tests.terminal import on_terminal


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode_and_group(kfdr, mode):
    out = write("out.tsv", "old")
    group = 12345 if os.geteuid() == 0 else os.getgroups()[-1]
    os.chown(out, -1, group)
    out.chmod(mode)
    kfdr("adjust", "-o", out, stdin="0.1\n")
    assert (out.stat().st_mode & 0o777, out.stat().st_gid, out.read_text()) == (
        mode,
        group,
        "0.1\t0.1\tFALSE\n",
    )


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU])
def test_a_scheduler_s_signal_leaves_no_file(number):
    child = subprocess.Popen(
        [*KFDR, "adjust", "-o", "out.tsv"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    )
    child.stdin.write(b"0.5\n" * 500_000)  # more than a pipe holds, so it is running by now
    child.stdin.flush()
    child.send_signal(number)
    child.communicate(timeout=30)
    assert (child.returncode, os.listdir()) == (128 + number, [])


def test_a_system_with_fewer_signals():
    code = (
        "import signal; del signal.SIGHUP, signal.SIGUSR1, signal.SIGPIPE; import kfdr_cli.__main__"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "adjust"], input=b"0.1\n", capture_output=True
    )
    assert done.stdout == b"0.1\t0.1\tFALSE\n"


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        (
            "4:cpu,cpuacct:/docker/x",
            {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            2,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1"}, 16),
    ],
)
def test_the_cpu_quota(monkeypatch, membership, files, expected):
    for name, content in files.items():
        Path("cgroup", name).parent.mkdir(parents=True, exist_ok=True)
        write(f"cgroup/{name}", content + "\n")
    monkeypatch.setattr(cores, "MEMBERSHIP", write("membership", membership + "\n"))
    monkeypatch.setattr(cores, "CGROUPS", Path("cgroup"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert cores.usable_cores() == expected


def test_figures_ignore_the_user_s_matplotlib(monkeypatch):
    table = EXAMPLES / "simulated_deseq2.csv"
    assert process("plot", table, "-o", "plain.png").code == 0
    monkeypatch.setenv("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    write("matplotlibrc", "text.usetex: True\nfont.size: 30\nsavefig.bbox: tight\nbackend: TkAgg\n")
    assert process("plot", table, "-o", "other.png").code == 0
    assert Path("other.png").read_bytes() == Path("plain.png").read_bytes()


def test_a_family_s_name_is_no_formula(kfdr):
    names = ["=1+1", "@SUM(A1)", "-2+3", "-", "-1.5", "plain"]
    kfdr(
        "adjust",
        "--by",
        "g",
        "--summary",
        "s.csv",
        stdin="g\tp\n" + "".join(f"{n}\t0.5\n" for n in names),
    )
    with open("s.csv") as file:
        assert [row["families"] for row in csv.DictReader(file)] == [
            "'=1+1",
            "'@SUM(A1)",
            "'-2+3",
            *names[3:],
        ]


@pytest.mark.parametrize(
    ("name", "key"),
    [("a<b>c", "a&lt;b&gt;c"), ("liver_trimmed", "liver&#95;trimmed"), ("liver_2", "liver_2")],
)
def test_a_sample_s_name_stays_text_in_multiqc(kfdr, name, key):
    kfdr("adjust", "--summary", f"{name}_mqc.json", stdin="0.1\n")
    assert list(load(f"{name}_mqc.json")["data"]) == [key]


def test_the_progress_bar_is_gone_before_a_pipe_gets_rows():
    table = write("t.tsv", "p\n" + "0.5\n" * 50_000)
    eager = "from kfdr_cli.display import terminal as t; t.PATIENCE = 0; import kfdr_cli.__main__"
    script = f"{sys.executable} -c '{eager}' adjust {table} | head -n 2"
    _, screen = on_terminal("-c", script, program=["bash"])
    assert "Reading" in screen and "Writing" not in screen
    assert "Reading" not in screen[screen.index("kfdr_padj") :]


def test_prose_fits_a_terminal_and_a_log():
    flags = ["adjust", EXAMPLES / "simulated_loci.tsv", "-k", 5, "-m", "robust", "-o", "out.tsv"]
    _, screen = on_terminal(*flags)
    log = subprocess.run([*KFDR, *map(str, flags)], capture_output=True, text=True).stderr
    assert max(map(len, screen.splitlines())) <= 80 < max(map(len, log.splitlines())) < 200
    assert "\n      " in log and log.split()[-40:] == screen.split()[-40:]
