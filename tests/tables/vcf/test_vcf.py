import subprocess

import pytest

from tests.support import CASES, load, needs, write

TOP = """##fileformat=VCFv4.2
##contig=<ID=1>
##INFO=<ID=P,Number=1,Type=Float,Description="p">
##INFO=<ID=AF,Number=A,Type=Float,Description="frequency">
##FORMAT=<ID=ES,Number=A,Type=Float,Description="effect">
##FORMAT=<ID=LP,Number=A,Type=Float,Description="-log10 p">
"""
HEADER = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tone\ttwo\n"
RECORDS = [
    ("AF=0.1;P=0.001", "ES:LP", "1:2", "1:0"),
    (".", "LP:ES", "3:1", "."),
    ("P=0.8", "ES:LP", "1", "1:4"),
    (".", "ES", "1", "1"),
    (".", "LP", "0", "0"),
]


def vcf(infos=None, records=RECORDS):
    return "".join(
        f"1\t{i + 1}\tv{i}\tA\tG\t.\tPASS\t{infos[i] if infos else info}\t" + "\t".join(rest) + "\n"
        for i, (info, *rest) in enumerate(records)
    )


def infos(ran):
    return [line.split("\t")[7] for line in ran.text.splitlines() if line[0] != "#"]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_only_info_and_its_header_lines_change(kfdr, end):
    ran = kfdr("adjust", "-c", "one/LP", stdin=(TOP + HEADER + vcf()).replace("\n", end))
    lines = ran.text.replace(end, "\n").splitlines(keepends=True)
    assert ran.text.count(end) == len(lines)
    assert lines.pop(6).startswith("##INFO=<ID=KFDR_PADJ,Number=1,Type=Float,")
    assert lines.pop(6).startswith("##INFO=<ID=KFDR_REJECT,Number=0,Type=Flag,")
    new = [
        "AF=0.1;P=0.001;KFDR_PADJ=0.015;KFDR_REJECT",
        "KFDR_PADJ=0.003;KFDR_REJECT",
        "P=0.8",
        ".",
        "KFDR_PADJ=1",
    ]
    assert "".join(lines) == TOP + HEADER + vcf(new)


def test_picking_a_key(kfdr):
    path = write("x.vcf", TOP + HEADER + vcf())
    for flags in ([], ["-c", "FORMAT/LP"]):
        assert kfdr("adjust", path, *flags).refused(1, "'one/LP', 'two/LP'", "--column")
    assert kfdr("adjust", path, "-c", "INFO/Q").refused(1, "no key INFO/Q", "'INFO/P'")
    ran = kfdr("adjust", path, "-c", "INFO/P", "--significant", "--prefix", "x")
    assert infos(ran) == ["AF=0.1;P=0.001;X_PADJ=0.002;X_REJECT"]
    assert (
        infos(kfdr("adjust", path, "-c", "two/LP", "--where", "ID=v2"))[2]
        == "P=0.8;KFDR_PADJ=0.0001;KFDR_REJECT"
    )
    assert kfdr("adjust", "-c", "INFO/P", "--prefix", "x", stdin=ran.out).refused(1, "--prefix")


@pytest.mark.parametrize("flags", [[], ["-c", "FORMAT/LP"], ["-c", "study1/LP"]])
def test_one_study_needs_no_flag(summary, flags):
    found = summary(CASES / "tables" / "gwas.vcf", *flags)
    assert (found["n_tests"], found["n_rejected"], found["scale"]) == (4, 2, "neglog10")


def test_bad_records(kfdr):
    several = TOP + HEADER + vcf(records=[(".", "LP", "2,3", "1")])
    for flags in ([], ["--invalid", "missing"]):
        assert kfdr("adjust", "-c", "one/LP", *flags, stdin=several).refused(
            1, "line 8", "bcftools norm -m -any"
        )
    assert kfdr("adjust", "-c", "one/LP", stdin=(TOP + HEADER + vcf())[:-9]).refused(1, "line 12")
    assert kfdr("adjust", stdin=TOP + vcf()).refused(1, "line 7", "#CHROM")


def test_bcftools_reads_the_output_and_its_remedy_works(kfdr):
    def bcftools(*args):
        done = subprocess.run(
            [needs("bcftools"), *args], capture_output=True, text=True, check=True
        )
        return done.stdout, done.stderr

    several = write(
        "in.vcf",
        TOP + HEADER + vcf(records=[(".", "LP", "3,0", "1,1")]).replace("\tG\t", "\tG,T\t"),
    )
    split = bcftools("norm", "-m", "-any", several)[0]
    assert (
        kfdr("adjust", "-c", "one/LP", "-o", "out.vcf.gz", "--summary", "s.json", stdin=split).code
        == 0
    )
    assert load("s.json")["warnings"] == []
    assert bcftools("query", "-i", "KFDR_REJECT=1", "-f", "%ALT %KFDR_PADJ\\n", "out.vcf.gz") == (
        "G 0.002\n",
        "",
    )
    assert bcftools("index", "out.vcf.gz") == ("", "")


def test_a_flag_reads_as_one_or_zero(summary):
    top = TOP + '##INFO=<ID=DB,Number=0,Type=Flag,Description="known">\n' + HEADER
    table = top + vcf(["DB;P=0.01", "P=0.02;DBX;db", "P=0.5;DB", "P=0.6;AF=DB", "P=0.7"])
    assert summary("-c", "INFO/P", "--where", "INFO/DB=1", stdin=table)["n_tests"] == 2
    families = summary("-c", "INFO/P", "--by", "INFO/DB", stdin=table)["families"]
    assert [(one["family"], one["n_tests"]) for one in families] == [("1", 2), ("0", 3)]


def test_a_missing_value_for_each_allele(summary):
    table = TOP + HEADER + vcf(records=[(".", "LP", ".,.", "1"), (".", "LP", "2", "1")])
    assert summary("-c", "one/LP", stdin=table)["n_missing"] == 1


def test_several_files_get_one_header_that_bcftools_accepts(kfdr):
    first = write("a.vcf", TOP + HEADER + vcf())
    more = '##INFO=<ID=NEW,Number=1,Type=Integer,Description="a, Type=b">\n'
    more += '##FILTER=<ID=low,Description="x">\n'
    records = vcf(["NEW=1"] * 5).replace("\n1\t", "\n2\t").replace("PASS", "low")
    second = TOP.replace("ID=1>", "ID=2>").replace('"p"', '"P"') + more + HEADER + "2" + records[1:]
    for flags in ([], ["--significant"], ["--loci", "1kb", "--report", "r.html"]):
        ran = kfdr("adjust", first, write("b.vcf", second), "-c", "one/LP", "-o", "out.vcf", *flags)
        assert ran.code == 0, ran.err
        done = subprocess.run([needs("bcftools"), "view", "-Ob", "out.vcf"], capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
    other = write("b.vcf", second.replace("ID=P,Number=1,Type=Float", "ID=P,Number=1,Type=String"))
    assert kfdr("adjust", first, other, "-c", "one/LP").refused(1, "b.vcf", "'P'", "Type=String")
