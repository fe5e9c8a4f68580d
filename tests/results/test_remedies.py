"""Each remedy that an error or a warning names: follow it, and the result is right."""

import re
import shlex
from itertools import product

import pytest

from tests.support import CASES, load, write

TABLES = CASES / "tables"
TWO = "id\tp\na\t0.01\nb\t0.9\n"

# The table; the first flags; the advice as it is printed; the flags that follow it, if it has a
# blank to fill; and then the right numbers of tests and of rejections.
REMEDIES = [
    ((TABLES / "larger_family.csv").read_text(), "", "--n-tests 90", None, (90, 1)),
    ((TABLES / "five_top_hits.tsv").read_text(), "", "--n-tests 2000", None, (2000, 5)),
    ((TABLES / "truncated.tsv").read_text(), "-m proc2", "--n-tests", "--n-tests 67", (67, 0)),
    ((TABLES / "zeros.tsv").read_text(), "", "--min-p", "--min-p 0.005", (42, 0)),
    ("TEST P\nADD 0.01\nAGE 0.001\nADD 0.9\n", "", "--where TEST=ADD", None, (2, 1)),
    ("0\n0.01\n0.9\n", "", "--header", None, (2, 1)),
    ("id\tp\na\t2\nb\t0.05\n", "", "--scale", "--scale neglog10", (2, 1)),
    ("id\tlogP\na\t-2\nb\t-0.05\n", "", "--scale", "--scale log10", (2, 1)),
    ("p_a,p_b\n0.9,0.01\n0.9,0.9\n", "", "--column", "--column p_b", (2, 1)),
    ("p,p\n0.9,0.01\n0.9,0.9\n", "-c p", "--column a number", "--column 2", (2, 1)),
    ("a,b\n0.9,0.01\n0.9,0.9\n", "", "--column", "--column b", (2, 1)),
    (TWO + "c\tfailed\n", "", "--invalid missing", None, (2, 1)),
    ("id;p\na;0.01\nb;0.9\nc;0,8\n", "", "--decimal ,", None, (3, 1)),
    ("x\t0.001\n" + TWO, "", "--skip 1", None, (2, 1)),
    ("p\tkfdr_padj\n0.01\t1\n0.9\t1\n", "", "--prefix", "--prefix new", (2, 1)),
    (TWO, "-k 3", "--k", "--k 1", (2, 1)),
    (TWO, "--n-tests 1", "--n-tests", "--n-tests 4", (4, 1)),
    (TWO, "-m oracle", "--n0", "--n0 1", (2, 1)),
    ("gene\tp\tq\t\ng1\t0.9\t0.01\t0.5\ng2\t0.9\t0.9\t0.5\n", "", "--column 3", None, (2, 1)),
]


@pytest.mark.parametrize(("table", "flags", "advice", "followed", "right"), REMEDIES)
def test_following_the_advice(kfdr, table, flags, advice, followed, right):
    command = ["adjust", write("table", table), "--summary", "s.json", *shlex.split(flags)]
    said = [
        line for line in kfdr(*command).err.splitlines() if line.startswith(("Error", "Warning"))
    ]
    assert advice in said[0]
    again = kfdr(*command, *shlex.split(followed or advice))
    assert again.code == 0 and said[0] not in again.err
    assert (load("s.json")["n_tests"], load("s.json")["n_rejected"]) == right


@pytest.mark.parametrize(
    ("table", "advice", "mended"),
    [
        (TWO + "#c\t0.001\n", "start it with ##", TWO + "##c\t0.001\n"),
        (TWO + "The end\n", "starts with #", TWO + "# The end\n"),
        ('id,p\n"a,0.01\nb,0.9\n', "close it", 'id,p\n"a",0.01\nb,0.9\n'),
        ("id,p\nc,0.9\na,b,0.01\nd,NA\n", "are quoted", 'id,p\nc,0.9\n"a,b",0.01\nd,NA\n'),
        (TWO.replace("0.9", ">0.05"), "that of p = 1", TWO.replace("0.9", "1")),
    ],
)
def test_mending_the_file_as_advised(kfdr, summary, table, advice, mended):
    assert advice in kfdr("adjust", stdin=table).err
    found = summary(stdin=mended)
    assert (found["n_tests"], found["n_rejected"], found["warnings"]) == (2, 1, [])


def test_advice_that_names_another_command_or_file(kfdr):
    assert "kfdr compare with -m bh,by" in kfdr("adjust", "-m", "bh", "-m", "by", stdin=TWO).err
    assert kfdr("compare", "-m", "bh,by", stdin=TWO).column("method") == ["bh", "by"]
    assert "end the name in .tsv" in kfdr("adjust", "-o", "x.csv", stdin=TWO).err
    assert "Warning" not in kfdr("adjust", "-o", "x.tsv", stdin=TWO).err


@pytest.mark.parametrize("name", ["short_rows.tsv", "short_rows_mixed.tsv"])
def test_rows_that_are_all_short_are_the_headers_fault(kfdr, name):
    ran = kfdr("adjust", TABLES / name)
    assert (
        ran.refused(1, "line 1: the header has", "correct the header") and "--skip" not in ran.err
    )


def commands_for_the_cases():
    for path in sorted(CASES.glob("*/*.*")):
        yield ["adjust", path, "-o", f"out{path.suffix}"]
        if path.parent.name in ("loci", "listing"):
            yield ["adjust", path, "--loci", "500kb", "--discoveries", "-"]
    for folder in sorted(CASES.glob("matrices/*")):
        for first, second in product(sorted(folder.iterdir()), repeat=2):
            if "sheet" in second.name and "sheet" not in first.name.replace("own_sheet", ""):
                yield ["permute", first, "--groups", second, "--permutations", 100]
            elif "results" in first.name and first != second:
                yield ["adjust", first, "--matrix", second, "--draws", 100]


# A flag with its value, unless that is a blank to be filled in, such as NAME.
ADVICE = re.compile(
    r"--(?:skip|skip-footer|column|n-tests) \d+(?: --scale \w+)?|--invalid missing|--decimal [.,]|"
    r"--scale (?:\w*log10|z|chisq)|--position (?!CHR,BP|ID)\w+,\w+"
)
# Wherever advice leads to a result: the right number of tests, and whether it has a guarantee.
RIGHT = {
    ("chisq.tsv", "--column 2 --scale chisq"): (4, True),
    ("error_cell.xls", "--invalid missing"): (2, False),  # a third of its values are lost
    ("rsid_ids.tsv", "--invalid missing"): (591, False),  # and here a discovery
    ("stacked_sections.txt", "--skip-footer 402"): (20, True),  # its first table
}


def test_no_advice_leads_from_a_refusal_to_a_wrong_result(kfdr):
    outcomes = {}
    for command in commands_for_the_cases():
        first = kfdr(*command)
        for advice in ADVICE.findall(first.err) if first.code else ():
            if kfdr(*command, *advice.split(), "--summary", "s.json").code == 0:
                found = load("s.json")
                outcomes[command[1].name, advice] = found["n_tests"], found["guarantee_applies"]
    assert outcomes == RIGHT
