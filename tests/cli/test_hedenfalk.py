import hashlib
import http.server
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ttest_ind

from kfdr_cli.jobs import hedenfalk
from tests.support import EXAMPLES, records, reference, write
from tests.terminal import on_terminal

GROUPS = ["BRCA2", "BRCA1", "Sporadic", "BRCA1", "BRCA2", "Sporadic/Meth.BRCA1", "BRCA1", "BRCA2"]
RATIOS = np.random.default_rng(0).lognormal(0, 0.5, (40, 8)).round(2)
RATIOS[3, 1] = RATIOS[4, 5] = 21  # only the first is in a sample that counts
SMALL = "\n".join(
    "\t".join(map(str, row))
    for row in [
        ["Patient", "", "", *range(8)],
        ["Mutation", "", "", *GROUPS],
        ["Plate", "Clone", "Title", *(f"s{i}" for i in range(8))],
        *([f"P{i}", 100 + i // 2, f'"gene, {i}"', *row] for i, row in enumerate(RATIOS)),
    ]
).encode()


@pytest.fixture
def data(shared):
    return ["--data", shared / "data" / "nejm_brca_release.txt"]


def test_all_assignments_give_the_reference_table(kfdr, data):
    rows = kfdr("hedenfalk", *data, "--permutations", "all", "--pvalues", "p.tsv").rows
    expected = [list(row.values()) for row in reference("hedenfalk_table1.tsv")]
    assert [
        [row[key] for key in ("method", "k", "paper", "n_rejected")] for row in rows
    ] == expected
    genes = records(Path("p.tsv").read_text())
    assert len(genes) == 3170
    assert [round(abs(float(gene["t"])), 6) for gene in genes[:3]] == [2.825215, 1.888172, 0.006002]
    assert [float(gene["pvalue"]) for gene in genes[:3]] == [
        c / 20_398_950 for c in (284749, 1658391, 20304087)
    ]


def test_the_default_run_covers_the_paper_and_is_what_is_stored(kfdr, data):
    rows = kfdr("hedenfalk", *data, "--pvalues", "p.tsv").rows
    assert sum(int(row["low"]) <= int(row["paper"]) <= int(row["high"]) for row in rows) >= 38
    assert [row["n_rejected"] for row in rows] == kfdr("hedenfalk").column("n_rejected")
    fresh = [
        {key: gene[key] for key in ("row", "t", "pvalue")}
        for gene in records(Path("p.tsv").read_text())
    ]
    assert records(hedenfalk.STORED.read_text()) == fresh


def test_calibration_matches_the_reference(kfdr, data):
    flags = ["--calibrate", "--permutations", "all", "-m", "sarkar-guo,bh", "-k", "1,3,8,15,30"]
    found = [
        [
            row["method"],
            row["k"],
            f"{float(row['null_rate']):.4f}",
            f"{float(row['mean_rejected']):.2f}",
        ]
        for row in kfdr("hedenfalk", *data, *flags).rows
    ]
    assert found == [list(row.values()) for row in reference("hedenfalk_calibration.tsv")]


def test_without_the_matrix_it_starts_from_stored_p_values(kfdr):
    example = EXAMPLES / "hedenfalk_pvalues.tsv"
    assert example.read_bytes() == hedenfalk.STORED.read_bytes()
    ran = kfdr("hedenfalk")
    assert list(ran.rows[0]) == ["method", "k", "n_rejected", "paper", "low", "high"]
    assert "stored p-values" in ran.err and "--download" in ran.err
    assert ran.column("paper") == [row["paper"] for row in reference("hedenfalk_table1.tsv")]
    assert (
        ran.column("n_rejected")
        == kfdr("compare", example, "--lambda", 0.9).column("n_rejected")[:40]
    )
    for flags in (["-a", 0.1], ["--lambda", 0.5], ["-k", 2], ["-m", "by"]):
        assert set(kfdr("hedenfalk", *flags).column("paper")) == {"NA"}
    for flags in (
        ["--seed", 1],
        ["--permutations", "all"],
        ["--pvalues", "p.tsv"],
        ["--calibrate"],
    ):
        assert kfdr("hedenfalk", *flags).refused(1, "--download or --data")


def test_a_terminal_shows_our_count_beside_the_papers():
    code, screen = on_terminal("hedenfalk")
    assert code == 0 and "(229)" in screen and "gives no seed" in " ".join(screen.split())
    assert max(map(len, screen.splitlines())) <= 80


def test_any_file_in_the_layout(kfdr, monkeypatch):
    monkeypatch.setenv("KFDR_HEDENFALK_DATA", str(write("small.txt", SMALL)))
    assert "other-data" in kfdr("hedenfalk", "--permutations", 50, "--pvalues", "p.tsv").err
    genes = records(Path("p.tsv").read_text())
    logs = np.log2(np.delete(RATIOS, 3, axis=0))
    t = ttest_ind(logs[:, [1, 3, 6]], logs[:, [0, 4, 7]], axis=1, equal_var=False)[0]
    assert [float(gene["t"]) for gene in genes] == pytest.approx(t)
    assert list(genes[3].values())[:3] == ["5", "102", "gene, 4"]
    assert kfdr("adjust", "p.tsv").code == 0
    assert set(kfdr("hedenfalk", "--calibrate").column("method")) >= {"sarkar-guo", "bh"}
    assert kfdr("hedenfalk", "--data", EXAMPLES / "simulated_matrix.tsv").refused(
        1, "not laid out like"
    )


@pytest.fixture
def server(monkeypatch):
    """Serves its `body`, on the loopback interface, as if it were as long as SMALL."""

    class Handler(http.server.BaseHTTPRequestHandler):
        body = SMALL

        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", str(len(SMALL)))
            self.end_headers()
            self.wfile.write(self.body)

        def log_message(self, *args):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(hedenfalk, "URL", f"http://127.0.0.1:{listening.server_port}/m")
        monkeypatch.setattr(hedenfalk, "SHA256", hashlib.sha256(SMALL).hexdigest())
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        yield Handler
        listening.shutdown()


def test_a_download_fills_the_cache(kfdr, server):
    expected = kfdr("hedenfalk", "--data", write("small.txt", SMALL)).text
    assert kfdr("hedenfalk", "--download").text == expected
    server.body = b""
    assert kfdr("hedenfalk").text == expected
    write(hedenfalk.locate(None), "spoiled")
    assert kfdr("hedenfalk").refused(1, "fails its checksum", "--download")


@pytest.mark.parametrize(
    ("body", "phrase"),
    [(SMALL[::-1], "checksum is wrong"), (SMALL[:99], "could not download")],
    ids=["wrong", "broken"],
)
def test_a_bad_download_leaves_nothing(kfdr, server, body, phrase):
    server.body = body
    assert kfdr("hedenfalk", "--download").refused(1, phrase, "--data")
    assert not any(path.is_file() for path in Path().rglob("*"))
