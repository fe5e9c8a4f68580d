import pytest

from tests.support import write

HEADER = "id\tnote\ta1\ta2\tb1\tb2\tlast\n"
ROW = "g1\tx\t1\t2\t4\t8\ttext\n"


def permute(kfdr, line):
    sheet = write("s.tsv", "a1\tA\na2\tA\nb1\tB\nb2\tB\n")
    return kfdr("permute", "--groups", sheet, stdin=HEADER + ROW + line + ROW)


@pytest.mark.parametrize("note", ["x", '"x y"', '5"'])
def test_a_whole_row_that_starts_with_a_hash_is_data(kfdr, note):
    ran = permute(kfdr, f"#g2\t{note}\t1\t2\t3\t5\ttext\n")
    assert ran.column("id") == ["g1", "#g2", "g1"] and "[hash-rows]: 1 whole row" in ran.err


@pytest.mark.parametrize(
    "line", ['# a "note\n', "#" + ROW.replace("g1", "#g2"), "# " + ROW, "\t\t\n"]
)
def test_comments_and_blank_lines_are_not(kfdr, line):
    ran = permute(kfdr, line)
    assert ran.column("id") == ["g1", "g1"] and "hash-rows" not in ran.err
