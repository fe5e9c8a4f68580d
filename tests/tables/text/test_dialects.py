"""Each case holds the p-values 0.01 and 0.04. @ marks where the new cells must go."""

import pytest

from tests.support import load

CASES = {
    "semicolons and decimal commas": (";", "id;p@\na;0,01@\nb;4,0E-02@\n"),
    "one column of decimal commas": ("\t", "p@\n0,01@\n0,04@\n"),
    "aligned": (" ", "  id     P @\n   a  0.01 @\n  bb  0.04 @\n"),
    "spaces and tabs": (" ", "id x\tP@\na  1 0.01@\nb\t2\t0.04@\n"),
    "pipes": ("|", "id|p@\na|0.01@\nb|0.04@\n"),
    "quotes": (",", '"id","p"@\n"a,""x""","0.01"@\n"b\r\n\nc",0.04@\n'),
    "a line break in a name": (",", '"gene\nname",p@\na,0.01@\nb,0.04@\n'),
    "commas in a last cell of two lines": (",", 'p,note@\n0.01,"a\nb, c"@\n0.04,d@\n'),
    "R's short header and cells of two lines": (" ", 'x p@\nr1 "a\nb" 0.01@\nr2 "c\nd" 0.04@\n'),
    "R's backslashes": (" ", '"d" "p"@\n"1" "a \\"x y\\" b" 0.01@\n"2" "c" 0.04@\n'),
    "spaces after commas": (",", 'id, p@\n"a, b" , 0.01 @\nc,  0.04@\n'),
    "stray quotes": ("\t", 'id\tp@\n"a\t0.01@\n5" b\'s"\t0.04@\n'),
    "a stray quote in the last row": ("\t", 'p\tid@\n0.01\ta@\n0.04\t"b@'),
    "R's short header": ("\t", "stat\tp@\n1\t0.5\t0.01@\n2\t0.7\t0.04@\n"),
    "R's short header of one name": (",", "p@\na,0.01@\nb,0.04@\n"),
    "R's short header and trailing tabs": ("\t", "x\tp\t@\na\t0.5\t0.01\t@\nb\t0.7\t0.04\t@\n"),
    "empty and repeated names": (",", ",x,x,,p@\na,1,2,3,0.01@\nb,1,2,3,0.04@\n"),
    "trailing separators": (";", "x;p;@\n1,5;0,01;@\n2;0,04;@\n"),
    "no header": ("\t", "# p-values of a test\n0.01@\n\n0.04@"),
    "comments": ("\t", '##p\t1\n# p-value\n#CHROM\tP@\n#!x\t0.5\n1\t0.01@\n# "p\n2\t0.04@\n#end\n'),
    "NumPy's header": (" ", "# x p@\n1 0.01@\n2 0.04@\n"),
    "a title": (",", "Genes by p-value\n\nid,p@\na,0.01@\nb,0.04@\n"),
    "a padded title": (",", "p-value < 1,,\n,,\nid,x,p@\na,1,0.01@\n,,\nb,2,0.04@\n"),
    "metadata": (
        "\t",
        "sort\tp-value\nalpha\t0.05\nP value from 'lm\nid\tx\tp@\na\t1\t0.01@\nb\t2\t0.04@\n",
    ),
    "much metadata": (
        "\t",
        "p-value cutoff\t0.05\tyes\tno\n" * 900 + "id\tp\tx@\na\t0.01\t1@\nb\t0.04\t1@\n",
    ),
    "Excel's sep line": (";", "sep=;\r\na,b;p@\r\n1,2;0.01@\r\n3,4;0.04@\r\n"),
    "a row that starts with #NA": ("\t", "id\tp@\n#NA\t0.01@\n#N/A\t0.04@\n"),
    "a byte-order mark": (",", '\ufeff"p",id@\n0.01,a@\n0.04,b@\n'),
    "mixed line ends": ("\t", "id\tp@\ra\t0.01@\r\r\n\nb\t0.04@\r\x1a"),
    "repeated headers": ("\t", "\ufeff#id\tp@\n#id\tp@\na\t0.01@\n\ufeff#id\tp@\nb\t0.04@\n"),
    "bounds": ("\t", "p@\n<0.01@\n< .04@\n"),
    "other spellings": ("\t", "p@\n1.0D\u221202@\n\xa0+4e-2@\n"),
    "minus log10": ("\t", "LOG10P@\n2@\n1.3979400086720375@\n"),
    "phred": ("\t", "-10*log10(pvalue)@\n20@\n13.979400086720375@\n"),
    "minus ln": ("\t", "-ln(p)@\n4.605170185988091@\n3.2188758248682006@\n"),
    "R's print": (" ", "    t Pr(>|t|)@\ng1  3     0.01@\ng2  2     0.04@\n"),
    "a plain name wins": ("\t", "p_het\tP\tmlogp@\n0.5\t0.01\t3@\n0.5\t0.04\t3@\n"),
    "text is no candidate": ("\t", "HGVS.p\tp_wald@\np.A1T\t0.01@\np.C2R\t0.04@\n"),
}
WITH_FLAGS = {
    "a number and no header": (["-c", 2], " ", "a 0.01 x@\nb 0.04 y@\n"),
    "a number and a title": (["-c", 2], ",", "Title\nid,score@\na,0.01@\nb,0.04@\n"),
    "a number counts R's row names": (["-c", 3], "\t", "x\ty@\na\t5\t0.01@\nb\t6\t0.04@\n"),
    "a name in another case": (["-c", "my score"], ",", "Title\nid,My_Score@\na,0.01@\nb,0.04@\n"),
    "skip": (["--skip", 2], "\t", "p\n0.5\np@\n0.01@\n0.04@\n"),
    "sep": (["--sep", ":"], ":", "id:p@\na:0.01@\nb:0.04@\n"),
    "a numeric header": (["--header", "-c", 2], ",", "0,1@\na,0.01@\nb,0.04@\n"),
    "ln": (["--scale", "ln"], "\t", "x@\n-4.605170185988091@\n-3.2188758248682006@\n"),
    "log10": (["--scale", "log10"], "\t", "log10p@\n-2@\n-1.3979400086720375@\n"),
}


def check(kfdr, flags, sep, marked, encoding="utf-8"):
    comma = "0,01" in marked
    values = ["0,02", "0,04"] if comma else ["0.02", "0.04"]
    added = [f"{sep}kfdr_padj{sep}kfdr_reject"] * (marked.count("@") - 2)
    rows = [f"{sep}{value}{sep}TRUE" for value in values]
    added = [*added[:2], rows[0], *added[2:], rows[1], ""]
    expected = "".join(a + b for a, b in zip(marked.split("@"), added, strict=True))
    ran = kfdr("adjust", *flags, stdin=marked.replace("@", "").encode(encoding))
    assert ran.out == expected.encode("cp1252" if encoding == "cp1252" else "utf-8"), ran.err


@pytest.mark.parametrize("name", CASES)
def test_detected(kfdr, name):
    check(kfdr, [], *CASES[name])


@pytest.mark.parametrize("name", WITH_FLAGS)
def test_with_flags(kfdr, name):
    check(kfdr, *WITH_FLAGS[name])


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(kfdr, encoding):
    check(kfdr, ["--where", "gène=é"], "\t", "gène\tp@\r\né\t0.01@\r\né\t0.04@\r\n", encoding)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("id,p,x\na,0.5,0.7,\n", "id,p,x,,kfdr_padj,kfdr_reject\na,0.5,0.7,,0.5,FALSE\n"),
        ("id,p,\na,0.5\n", "id,p,kfdr_padj,kfdr_reject\na,0.5,0.5,FALSE\n"),
        ('id,p\na,"0,5"\n', 'id,p,kfdr_padj,kfdr_reject\na,"0,5","0,5",FALSE\n'),
        (
            "mlogp\nInf\n700\n",
            "mlogp\tkfdr_padj\tkfdr_reject\nInf\t1e-300\tTRUE\n700\t1e-300\tTRUE\n",
        ),
        ("Title on p-values\nid\tp\n", "Title on p-values\nid\tp\tkfdr_padj\tkfdr_reject\n"),
    ],
)
def test_the_new_names_stand_above_the_new_cells(kfdr, table, expected):
    assert kfdr("adjust", stdin=table).text == expected


def test_missing_values(kfdr):
    words = ["", " ", '""', "NA", "na", "NaN", "N/A", "#NA", "#n/a", "NULL", "None", ".", "-"]
    table = "id,p\n" + "".join(f"p,{word}\n" for word in words) + "b,0.5\n"
    assert kfdr("adjust", "--summary", "s.json", stdin=table).code == 0
    assert (load("s.json")["n_missing"], load("s.json")["n_tests"]) == (len(words), 1)


@pytest.mark.parametrize(
    "value",
    [
        "1.0000001",
        "-0.1",
        "-1e-400",
        "Inf",
        "5%",
        "0.5x",
        "1e",
        "0,5",
        ">0.05",
        "0x1",
        "1_0",
        "0.1.2",
    ],
)
def test_invalid_values(kfdr, value):
    table = f"id\tp\na\t0.1\nb\t0.2\nc\t{value}\n"
    assert kfdr("adjust", stdin=table).refused(1, "line 4, column 'p'", f"'{value}'")
    assert kfdr("adjust", "--invalid", "missing", stdin=table).column("kfdr_padj") == [
        "0.2",
        "0.2",
        "NA",
    ]


ROWS = "a,0.1,1\nb,0.2,1\nc,0.3,1\n"


@pytest.mark.parametrize(
    ("table", "phrases"),
    [
        ('id,p,x\n"a,0.1,1\n' + ROWS, ["line 2", "not closed"]),
        ('id,p,x\na,0.1,"x\nb,0.2,1\nc,0.3,y"\n', ["line 2", "not closed"]),
        ('id,p,x\n"a\nb",0.1,1\nc,2,1\n', ["line 4", "outside"]),
        ("id,p,x\n" + ROWS + "d,0.4", ["line 5", "2 fields"]),
        ("id,p,x\nd,0.4\n" + ROWS, ["line 2", "2 fields"]),
        ("id,p,x\n" + ROWS + "d,e,0.4,1\n", ["line 5", "4 fields"]),
        ("id,p,x\nz,oops,1\n" + ROWS + "id,p,x\n" + ROWS, ["line 2", "'oops'"]),
        ("id\tp\na\t0.1\nb\t0.2\nc\t\t0.3\n", ["line 4", "3 fields"]),
        ("id,p\n" + "a,0.1,\n" * 400 + "b,0.2,0.3\n", ["line 402", "3 fields"]),
        (ROWS + "id,p,x\n" + ROWS, ["line 3", "header is below", "--skip 3"]),
        ("term,df,p\nsex,1,0.01\n\ngene,p\na,0.1\nb,0.2\n", ["line 4", "a second table"]),
        ("id,x,p\na,1,0.1\nb,2,0.2\nterm,p,\nc,0.3,\n", ["line 4", "a second table"]),
        ("#id,x,p\na,1,0.1\nb,2,0.2\n#id,p,x\nc,0.3,1\n", ["line 4", "a second table"]),
        (
            "p,x,\na,0.1,0.5\nb,0.2,0.6\n".replace("p,x", "x,p"),
            ["one column too far left", "--column 3"],
        ),
        ("p,P\n0.1,0.2\n", ["several columns", "column 2"]),
        (
            "   freq pvalue odds ratio\ng1 0.01    0.9          1\n",
            ["a space in it", "--column NUMBER"],
        ),
        ("id nom_pval adj_beta_pval\ng 0.001 0.3\n", ["several columns", "'adj_beta_pval'"]),
        ("0.001a\n0.5\n0.02\n", ["line 1", "'0.001a' is not a number"]),
        ("#VALUE!\n0.5\n0.02\n", ["line 1", "is not a number"]),
        (",0\n0,0.01\n1,0.5\n", ["no header", "--column NUMBER"]),
        ('{"gene":"a","p":0.01}\n{"gene":"b","p":0.5}\n', ["JSON"]),
        ("id,p,x\n" + ROWS + "Analysis finished\n", ["line 5", "footer"]),
        ("padj\n0.1\n", ["already adjusted"]),
        (ROWS, ["--column NUMBER"]),
        ("id,score\na,0.1\nb,0.2\np < 0.05 is significant\n", ["'id', 'score'"]),
        ("logP\n3\n", ["--scale"]),
        ("LOG10P\n-3\n", ["line 2", "negative", "--scale"]),
        ("id;mlogp\na;1,5\nb;2,5\nc;1.234\n", ["line 4", "decimal mark"]),
        ("id,p,x\n" + ROWS * 500 + "\0\0\0\n", ["line 1502", "zero byte"]),
        ("\x7fELF\x02\0\0\0\1", ["binary file"]),
        ("p\n0.1\n\x1b[31m[red]x\n", ["'\\x1b[31m[red]x'"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_refusals(kfdr, table, phrases):
    assert kfdr("adjust", stdin=table).refused(1, *phrases)
