"""No output destroys a file that the run reads, or someone's genotypes."""

import os
from pathlib import Path

import pandas as pd
import pytest

from tests.support import EXAMPLES, p_table, write

GWAS = [EXAMPLES / "simulated_loci.tsv", "--loci", "500kb"]


@pytest.mark.parametrize(
    ("named", "output"),
    [
        ("pq", "pq/chr=1/part-0.parquet"),
        ("pq/", "./pq/chr=1/../chr=1/part-0.parquet"),
        ("link_to_folder", "pq/chr=1/part-0.parquet"),
        ("pq", "soft.parquet"),
        ("pq", "hard.parquet"),
        ("folder_of_links", "pq/chr=1/part-0.parquet"),
    ],
)
@pytest.mark.parametrize("flag", ["-o", "--summary"])
def test_a_file_in_a_folder_that_is_read(kfdr, named, output, flag):
    part = Path("pq/chr=1/part-0.parquet")
    part.parent.mkdir(parents=True)
    pd.DataFrame({"p": [0.001, 0.9]}).to_parquet(part)
    os.symlink("pq", "link_to_folder")
    os.symlink(part, "soft.parquet")
    os.link(part, "hard.parquet")
    os.mkdir("folder_of_links")
    os.symlink(part.resolve(), "folder_of_links/a.parquet")
    before = part.read_bytes()
    ran = kfdr("adjust", named, "--significant", "-o", "new.parquet", flag, output)
    assert ran.refused(2, "is also an input")
    assert part.read_bytes() == before


@pytest.mark.parametrize("named", ["runs", "runs/*.tsv"])
def test_a_shuffled_table(kfdr, named):
    os.mkdir("runs")
    table = write("t.tsv", p_table([0.1, 0.9]))
    write("runs/1.tsv", p_table([0.2, 0.8]))
    assert kfdr("adjust", table, "--permuted", named, "-o", "runs/1.tsv").refused(2, "an input")


def test_the_cached_matrix_of_the_paper(kfdr):
    os.makedirs(".cache/kfdr")
    cached = write(".cache/kfdr/nejm_brca_release.txt", "ratios")
    assert kfdr("hedenfalk", "--download", "-o", cached).refused(2, "is also an input")


@pytest.mark.parametrize("flag", ["--discoveries", "-o", "--summary", "--report"])
def test_plink_genotypes_are_not_replaced(kfdr, flag):
    genotypes = write("study.bed", b"\x6c\x1b\x01\xdc\x0f")
    assert kfdr("adjust", *GWAS, flag, genotypes).refused(2, "study.bed holds PLINK genotypes")
    assert genotypes.read_bytes() == b"\x6c\x1b\x01\xdc\x0f" and os.listdir() == ["study.bed"]


def test_an_earlier_list_of_loci_is_replaced(kfdr):
    earlier = write("loci.bed", "1\t5\t9\told\n")
    assert kfdr("adjust", *GWAS, "--discoveries", earlier).code == 0
    assert "old" not in earlier.read_text()
