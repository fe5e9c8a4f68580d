"""--report, and the figures that it shares with plot."""

import html
import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from kfdr_cli.cli.main import kfdr as command
from kfdr_cli.display.figures.canvas import style_of
from kfdr_cli.stats.procedures.levels import LEVELS
from kfdr_cli.stats.procedures.methods import METHODS, Citation
from kfdr_cli.tables import arrow_table
from tests.support import CASES, EXAMPLES, needs, p_table, records, write

HOSTILE = "<script>alert(1)</script>"
P = np.random.default_rng(0).random(300) ** 2
TABLE = p_table(P) + f"{HOSTILE}\t1e-9\n"


def rows_of(page, name):
    table = re.search(rf'<table id="{name}">(.*?)</table>', page, re.S)[1]
    return [
        list(map(html.unescape, re.findall(r"<td.*?>(.*?)</td>", row)))
        for row in table.split("<tr>")[2:]
    ]


@pytest.fixture
def report(kfdr):
    def run(*args, **settings):
        ran = kfdr(*args, "--report", "r.html", **settings)
        assert ran.code == 0, ran.err
        return Path("r.html").read_text(), ran

    return run


def test_what_the_page_holds(report):
    page, ran = report("adjust", write("t.tsv", TABLE), "-k", 3)
    rejected = ran.column("kfdr_reject").count("TRUE")
    for phrase in (
        f"Found: {rejected} discoveries among 301 tests", "If the tests are independent",
        "Sarkar and Guo, 2009", "<pre>kfdr adjust t.tsv -k 3</pre>", "kfdr 0.", 'alt="QQ plot"',
    ):  # fmt: skip
        assert phrase in page
    expected = sorted(ran.rows, key=lambda row: float(row["p"]))[:50]
    assert rows_of(page, "top") == [
        [row["id"], *(f"{float(row[name]):.3g}" for name in ("p", "kfdr_padj")), row["kfdr_reject"]]
        for row in expected
    ]
    assert "<script" not in page and not re.search(r"(src|href)=\"(?!data:)|https?:", page)
    assert report("adjust", "t.tsv", "-k", 3, "--threads", 1)[0] == page


@pytest.mark.parametrize(
    ("flags", "claim"),
    [
        ([], "at most 5% of the discoveries on a list made in this way are false. This is"),
        (["-k", 4, "-a", 0.1], "Up to 3 false discoveries were accepted"),
        (["-k", 4], "Then the rate can be far higher"),
        (["-k", 4, "-m", "holm"], "has 4 or more false discoveries is at most 5%"),
        (["-k", 4, "-m", "sarkar-guo-plugin"], "No guarantee. None is proven"),
    ],
)
def test_the_page_opens_in_plain_words(report, flags, claim):
    page, _ = report("adjust", write("t.tsv", TABLE), *flags)
    opening = page[page.index("<h1>") : page.index("<h2>For a methods")]
    assert claim in opening and "reject" not in opening.lower()
    assert opening.count("independent") <= 1


def test_the_top_rows_go_by_the_raw_column(report, monkeypatch):
    page, _ = report("adjust", CASES / "tables" / "underflow.tsv")
    assert [row[0] for row in rows_of(page, "top")] == ["rs2", "rs1", "rs3"]
    monkeypatch.setattr(arrow_table, "BATCH_ROWS", 70)
    pq.write_table(pa.table({"id": range(300), "p": P}), "t.parquet")
    page, _ = report("adjust", "t.parquet")
    assert [int(row[0]) for row in rows_of(page, "top")] == np.argsort(P)[:50].tolist()


def test_families_warnings_and_permute(report):
    page, _ = report(
        "adjust", CASES / "tables" / "two_keys.tsv", "-c", "p_A", "--by", "cluster", "-a", 0.1
    )
    assert rows_of(page, "families") == [["B", "4", "1", "1"], ["T", "4", "0", "0"]]
    page, _ = report("adjust", CASES / "tables" / "zeros.tsv")
    assert (
        "should not be trusted" in page and "[zero-p-values]" in page and "is at most" not in page
    )
    assert "0 discoveries among 0 tests" in report("adjust", stdin="p\nNA\n")[0]
    page, _ = report(
        "permute", EXAMPLES / "simulated_matrix.tsv", "--groups", EXAMPLES / "simulated_samples.tsv"
    )
    assert "1,000 permutations of the sample labels" in page and len(rows_of(page, "top")) == 50


def test_a_wide_table_with_long_cells_stays_small(report):
    lines = ["\t".join([*(f"c{i}" for i in range(200)), "p"])]
    lines += ["\t".join(["&" * 500] * 200 + [str(p)]) for p in P[:60]]
    page, _ = report("adjust", stdin="\n".join(lines))
    assert len(page) < 2_000_000 and rows_of(page, "top")[0][-3] == f"{P[:60].min():.3g}"


def test_long_numbers_are_rounded_but_not_ids(report):
    row = ["10.123456789", "326.66919224986464", "1.234567890123456e-400", "0.012345678901234567"]
    page, _ = report("adjust", stdin="id,mean,tiny,p\n" + ",".join(row))
    assert rows_of(page, "top")[0][:4] == [row[0], "326.669", row[2], "0.0123"]


def test_the_methods_text_owns_our_variant_and_says_what_was_left_out(report):
    table = write("t.tsv", TABLE)
    page, _ = report("adjust", table, "-m", "robust", "--where", f"id!={HOSTILE}")
    said = html.unescape(page[page.index("<blockquote>") :])
    assert "procedure is kfdr's own" in said and "301 rows, we used the 300" in said
    page, _ = report("adjust", table, "--n-tests", 1000)
    assert "Of 1,000 tests, we used the p-values of 301" in page and "in which" not in page
    assert "Only the table's 301 of 1,000 p-values" in html.unescape(page)


def test_in_a_browser(report, tmp_path):
    report("adjust", write("t.tsv", TABLE))
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update", "--enable-logging=stderr",
        f"--user-data-dir={tmp_path / 'browser'}", *["--no-sandbox"] * (os.geteuid() == 0),
    ]  # fmt: skip
    done = subprocess.run(
        [needs("chromium"), *flags, "--dump-dom", (tmp_path / "r.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    assert rows_of(done.stdout, "top")[0][0] == HOSTILE and "<script" not in done.stdout
    assert done.stdout.count("<img") == 5 and ":CONSOLE" not in done.stderr


def test_the_sheet_names_its_settings_and_warnings(kfdr):
    kfdr("plot", CASES / "tables" / "zeros.tsv", "-k", 2, "-a", 0.1, "-o", "x.svg")
    for phrase in ("k = 2, alpha = 0.1", "QQ plot", "inflation = ", "Warning [zero-p-values]"):
        assert phrase in Path("x.svg").read_text()


def test_no_two_methods_look_alike():
    assert len({(style_of(name)["color"], style_of(name)["linestyle"]) for name in METHODS}) == len(
        METHODS
    )
    assert len({style_of(name)["marker"] for name in METHODS}) == len(METHODS)


def test_a_new_method_needs_only_its_entry_and_its_level(monkeypatch):
    cited = Citation("Nobody, 1999", "Nobody (1999). Half of BH.")
    halved = replace(
        METHODS["bh"], name="halved", aliases=("h2",), title="half of BH", citation=cited,
        look=("pink", "-", "8"),
    )  # fmt: skip
    monkeypatch.setitem(METHODS, "halved", halved)
    monkeypatch.setitem(LEVELS, "halved", lambda p, m, s: 2 * p * s.n / m)

    def printed(*args):
        return CliRunner().invoke(command, args, catch_exceptions=False).stdout

    assert "halved (h2)" in " ".join(printed("--help").split())
    write("t.tsv", TABLE)
    for words in (["compare", "t.tsv"], ["critical", "-n", "20"]):
        printed(*words, "-m", "h2", "--plot", "x.svg", "-o", "x.tsv")
        assert {row["method"] for row in records(Path("x.tsv").read_text())} == {"halved"}
        assert "halved" in Path("x.svg").read_text() and "#cc79a7" in Path("x.svg").read_text()
    printed("adjust", "t.tsv", "-m", "h2", "--report", "r.html", "-o", "x.tsv")
    page = Path("r.html").read_text()
    assert "adjusted with half of BH (Nobody, 1999)" in page and cited.in_full in page
