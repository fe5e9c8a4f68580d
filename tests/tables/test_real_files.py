"""Files as real tools write them."""

import csv
import gzip
import re

import pytest
from scipy.stats import false_discovery_control

from tests.support import ROOT, codes, load

MANIFEST = ROOT.parent / "shared" / "tables" / "manifest.tsv"
ADDED = re.compile(
    rb"([\t ,;])(kfdr_padj\1kfdr_reject|NA\1NA|[0-9.,e-]+\1(TRUE|FALSE))(?=\r?$)", re.M
)


def entries():
    lines = MANIFEST.read_text().splitlines() if MANIFEST.exists() else ["file", "absent"]
    rows = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    return [pytest.param(row, id=row["file"]) for row in rows]


@pytest.mark.parametrize("entry", entries())
def test_counts_and_bytes(kfdr, shared, entry):
    path, flags = shared / "tables" / entry["file"], []
    if "STACKED" in entry["quirks"]:
        assert kfdr("adjust", path).refused(1, "line 7", "a second table")
        return
    if entry["needs_column_flag"] == "yes":
        assert kfdr("adjust", path).refused(1, f"'{entry['column']}'", "--column")
        flags = ["--column", entry["column"]]
    ran = kfdr("adjust", path, "--summary", "s.json", *flags)
    summary = load("s.json")
    if entry["producer"] == "Cuffdiff":  # the manifest counts its 36 placeholders as tests
        p = [float(row["p_value"]) for row in ran.rows if row["status"] == "OK"]
        entry = entry | {
            "n_tests": "364",
            "bh_rejected": str(sum(false_discovery_control(p) <= 0.05)),
        }
    found = [str(summary[key]) for key in ("column", "scale", "n_rows", "n_tests", "n_rejected")]
    assert found == [entry[key] for key in ("column", "scale", "rows", "n_tests", "bh_rejected")]
    # These show the fault too. Two have no p-value above 0.3, and in the third 95% are rejected.
    cut = entry["file"] in ("gwas_ssf_harmonised.tsv", "plain_list.txt", "pheweb_snowstorm.txt")
    cut |= entry["file"] == "mageck.gene_summary.txt"  # its FDR is for 49 times as many genes
    assert ("looks-filtered" in codes(summary)) == (cut or "pre-filtered" in entry["quirks"])
    assert ("zero-p-values" in codes(summary)) == (entry["file"] == "gsea_report.xls")
    assert "not-uniform" not in codes(summary)
    assert ("mixed-tests" in codes(summary)) == ("covariate" in entry["quirks"])

    original = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    sep = ADDED.search(ran.out)[1]
    lines = ran.out.splitlines(keepends=True)
    restored = [
        line.rstrip(b"\r\n").rsplit(sep, 2)[0] + line[len(line.rstrip(b"\r\n")) :]
        if ADDED.search(line)
        else line
        for line in lines
    ]
    assert b"".join(restored) == original
    assert len(ADDED.findall(ran.out)) == summary["n_rows"] + (entry["column"] != "1")


def test_covariate_rows(kfdr, shared):
    kfdr(
        "adjust",
        shared / "tables/plink2_covar.glm.linear",
        "--where",
        "TEST=ADD",
        "--summary",
        "s.json",
    )
    assert (load("s.json")["n_tests"], load("s.json")["n_rejected"]) == (147, 12)
