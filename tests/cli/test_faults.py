"""Things going wrong, and unusual plumbing, through real processes."""

import gzip
import os
import resource
import shlex
import signal
import subprocess
import threading
import time
import zipfile
from pathlib import Path

import openpyxl
import pytest

from tests.support import KFDR, process, write
from tests.terminal import on_terminal

TABLE = b"id\tp\n" + b"".join(b"gene%d\t0.%d\n" % (i, i * 7919 % 99991) for i in range(60_000))
COMMAND = shlex.join(KFDR)


@pytest.fixture(autouse=True)
def files(monkeypatch):
    os.mkdir("scratch")
    monkeypatch.setenv("TMPDIR", os.path.abspath("scratch"))
    write("in.tsv", TABLE)
    write("out.tsv", "earlier")


def nothing_changed(*others):
    assert Path("out.tsv").read_text() == "earlier"
    assert sorted(os.listdir()) == sorted(["in.tsv", "out.tsv", "scratch", *others])
    return os.listdir("scratch") == []


def shell(script):
    return subprocess.run(["bash", "-c", script], capture_output=True, timeout=60)


def limit(kind, size):
    return lambda: resource.setrlimit(kind, (size, size))


@pytest.mark.parametrize("damage", [lambda d: d[:-5000], lambda d: d[:9000] + bytes(9) + d[9009:]])
def test_a_cut_or_corrupt_compressed_file(damage):
    write("in.tsv", damage(gzip.compress(TABLE)))
    assert process("adjust", "in.tsv", "-o", "out.tsv").refused(1, "in.tsv", "cut short or corrupt")
    assert nothing_changed()


def test_a_full_disk():
    full = limit(resource.RLIMIT_FSIZE, 100_000)
    ran = process("adjust", "in.tsv", "-o", "out.tsv", "--summary", "s.json", preexec_fn=full)
    assert ran.refused(1, "cannot write out.tsv")
    assert process("adjust", "-o", "out.tsv", input=TABLE, preexec_fn=full).refused(1, "TMPDIR")
    assert nothing_changed()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_the_table_does_not_appear_if_its_summary_cannot():
    ran = process("adjust", "in.tsv", "-o", "out.tsv", "--summary", "/dev/full")
    assert ran.refused(1, "No space left")
    assert nothing_changed()


@pytest.mark.parametrize("flag", ["-o", "--summary"])
@pytest.mark.parametrize("path", ["absent/x.tsv", "scratch", "in.tsv/x", "/proc/x.tsv"])
def test_a_bad_output_path_is_refused_before_any_input_is_read(flag, path):
    never_ends, writer = os.pipe()
    assert process("adjust", flag, path, stdin=never_ends).refused(1, f"cannot write {path}")
    os.close(writer)
    assert nothing_changed()


def start_writing(*args):
    """A process that has finished its first pass, and waits to write to a full pipe."""
    child = subprocess.Popen([*KFDR, *args], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert child.stdout.read(2) == b"id"
    return child


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal(number):
    """Once while it waits for input, and once while it writes."""
    waiting = subprocess.Popen(
        [*KFDR, "adjust", "-o", "out.tsv"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    )
    waiting.stdin.write(TABLE)
    waiting.stdin.flush()
    for child in (waiting, start_writing("adjust", "in.tsv", "--summary", "out.tsv")):
        child.send_signal(number)
        assert child.communicate(timeout=30)[1].decode() == f"Error: interrupted by {number.name}\n"
        assert child.returncode == 128 + number
    assert nothing_changed()


@pytest.mark.parametrize(
    "changed",
    [TABLE.replace(b"gene9\t", b"gene8\t"), TABLE + b"x\t1\n", TABLE[:-12]],
    ids=["edited", "longer", "shorter"],
)
def test_an_input_that_changes_between_the_passes(changed):
    child = start_writing(
        "adjust", "in.tsv", write("second.tsv", TABLE), "--summary", "out.tsv", "--threads", "1"
    )
    write("second.tsv", changed)
    assert b"second.tsv changed while it was read" in child.communicate(timeout=30)[1]
    assert child.returncode == 1 and nothing_changed("second.tsv")


def test_a_closed_pipe_is_quiet():
    done = shell(f"{COMMAND} adjust in.tsv | head -1; echo ${{PIPESTATUS[0]}}")
    assert (done.stdout, done.stderr) == (b"id\tp\tkfdr_padj\tkfdr_reject\n141\n", b"")


@pytest.mark.parametrize(
    "script",
    [
        "{} <(gzip -c in.tsv) -o >(cat); wait $!",
        "cat in.tsv | {} /dev/stdin -o /dev/stdout | cat",
        "{} - < in.tsv",
        "mkfifo a b; {} a -o b & cat in.tsv > a; cat b",
        "echo 1 > log; {} in.tsv -o /dev/stdout >> log; tail -n +2 log",
        "ln -s out.tsv link; {} in.tsv -o link; test -L link && cat out.tsv",
    ],
)
def test_plumbing(kfdr, script):
    done = shell(script.format(f"{COMMAND} adjust -q"))
    assert (done.stdout, done.stderr) == (kfdr("adjust", "in.tsv").out, b"")
    assert os.listdir("scratch") == []


def test_appending_to_the_input_is_refused():
    assert shell(f"{COMMAND} adjust in.tsv >> in.tsv").returncode == 2
    assert Path("in.tsv").read_bytes() == TABLE


def test_a_reader_at_a_named_pipe_is_released_on_failure():
    os.mkfifo("pipe")
    reader = threading.Thread(target=Path("pipe").read_bytes, daemon=True)
    reader.start()
    time.sleep(0.1)
    assert process("adjust", "-o", "pipe", input=b"p\n7\n").code == 1
    reader.join(10)
    assert not reader.is_alive()


def test_permissions_follow_the_umask():
    process("adjust", "in.tsv", "-o", "new.tsv", umask=0o027)
    assert os.stat("new.tsv").st_mode & 0o777 == 0o640


def endless(start, unit):
    """Half a gigabyte in a small file."""
    return gzip.compress(start) + gzip.compress(unit * ((1 << 22) // len(unit))) * 128


def far_flung_workbook():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "p", 1
    book.save("in.tsv")
    return Path("in.tsv").read_bytes()


def swollen_workbook():
    with zipfile.ZipFile("in.tsv", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", "x")
        archive.filelist[0].file_size = 2_000_000_000
    return Path("in.tsv").read_bytes()


@pytest.mark.parametrize(
    ("make", "phrase"),
    [
        (lambda: endless(b"", b"x"), "line 1: the line is longer"),
        (lambda: endless(TABLE, b"x"), "line 60002: the line is longer"),
        (lambda: endless(b'id,p\na,0.1\nb,0.1\n"c\n', b"a,0.5\n"), "line 4: a quote opens"),
        (
            lambda: endless(b"", b"## about the p-value" + b" " * 200 + b"\n"),
            "no header in the first",
        ),
        (lambda: endless(b"", b"#\n"), "no header in the first"),
        (lambda: endless(b"", b"about: the p-value\nmore on the p-value\n"), "line 2"),
        (far_flung_workbook, "workbook is too large"),
        (swollen_workbook, "workbook is too large"),
    ],
)
def test_past_a_limit_it_refuses_in_little_memory(make, phrase):
    write("in.tsv", make())
    capped = limit(resource.RLIMIT_DATA, 900 << 20)
    assert process("adjust", "in.tsv", "--threads", 2, preexec_fn=capped).refused(1, phrase)


def test_a_terminal_gets_usage_instead_of_a_wait():
    code, screen = on_terminal("adjust")
    assert code == 2 and "Usage: kfdr adjust" in screen


def test_names_stay_text_on_a_terminal():
    path = write("[red]x\x07.tsv", "[bold]$a$\n0.01\n")
    for command in ("adjust", "compare"):
        code, screen = on_terminal(command, path)
        assert code == 0 and "[red]x\\x07.tsv" in screen and "'[bold]$a$'" in screen


@pytest.mark.parametrize("first", range(4))
def test_of_several_faults_the_first_is_reported(kfdr, first):
    faults = ["1\t7\t1.5", "1\tx\t1e-9", "1\t7", "1\t7\t0\0"]
    rows = ["CHR\tBP\tP", *["1\t5\t0.5"] * 999, faults.pop(first), *faults]
    ran = kfdr("adjust", "--loci", "500kb", stdin="\n".join(rows) + "\n")
    assert ran.code == 1 and "line 1001" in ran.err
