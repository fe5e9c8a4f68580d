import zipfile

import openpyxl
import pytest
import xlsxwriter
from odf import opendocument, table, text

from tests.support import CASES, codes

TABLES = CASES / "tables"


def test_a_column_number_stays_on_the_sheet_that_the_error_named(kfdr, summary):
    assert kfdr("adjust", TABLES / "repeated_names.xlsx").refused(
        1, "sheet 'Results'", "--sheet Results"
    )
    found = summary(TABLES / "repeated_names.xlsx", "-c", 3)
    assert (found["sheet"], found["n_tests"], found["n_rejected"]) == ("Results", 4, 1)


def test_notes_that_speak_of_p_values(kfdr, summary):
    assert kfdr("adjust", TABLES / "notes_first.xlsx").refused(1, "--sheet Results")
    assert summary(TABLES / "notes_first.xlsx", "--sheet", "Results")["n_tests"] == 4


def test_a_hidden_sheet_is_read_only_when_asked_for(summary):
    found = summary(TABLES / "hidden_sheet.xlsx")
    assert (found["sheet"], found["n_rejected"], codes(found)) == ("Results", 2, ["looks-filtered"])
    assert summary(TABLES / "hidden_sheet.xlsx", "--sheet", "old")["n_rejected"] == 0


def test_formulas_that_were_never_computed(kfdr):
    book = openpyxl.Workbook()
    for row in (["t", "p"], [1, 0.5], [2, "=TDIST(A3,10,2)"]):
        book.active.append(row)
    book.save("empty.xlsx")
    for path, row in ((TABLES / "uncomputed.xlsx", 2), ("empty.xlsx", 3)):
        for flags in ([], ["--invalid", "missing"]):
            assert kfdr("adjust", path, *flags).refused(
                1, f"row {row}", "never computed", "save it"
            )


def test_formulas_with_results_or_in_other_columns_do_no_harm(kfdr):
    with xlsxwriter.Workbook("x.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["link", "p"])
        for row, p in enumerate((0.01, 0, 0.9), 1):
            sheet.write_formula(row, 0, '=HYPERLINK("x")')
            sheet.write_formula(row, 1, f"={p}", value=p)
    ran = kfdr("adjust", "x.xlsx")
    assert (ran.column("link"), ran.column("kfdr_padj")) == (["0"] * 3, ["0.015", "1e-300", "0.9"])


def test_an_error_cell_in_an_old_workbook(kfdr):
    assert kfdr("adjust", TABLES / "error_cell.xls").refused(1, "line 3", "#DIV/0!")


def ods(*last_cells):
    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Genes")
    name = table.TableCell(valuetype="string")
    name.addElement(text.P(text="p"))
    for cell in (name, table.TableCell(valuetype="float", value=0.01), *last_cells):
        row = table.TableRow()
        row.addElement(cell)
        sheet.addElement(row)
    document.spreadsheet.addElement(sheet)
    document.save("x.ods")
    return "x.ods"


def test_open_document(kfdr):
    assert kfdr("adjust", ods(table.TableCell(valuetype="float", value=0.5))).column(
        "kfdr_padj"
    ) == ["0.02", "0.5"]
    assert kfdr("adjust", ods(table.TableCell(formula="of:=1/2"))).refused(1, "never computed")

    failed = table.TableCell(formula="of:=1/0", valuetype="string", stringvalue="")
    failed.setAttrNS(
        "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0",
        "value-type",
        "error",
    )
    failed.addElement(text.P(text="#DIV/0!"))
    assert kfdr("adjust", ods(failed)).refused(1, "#DIV/0!")


@pytest.mark.parametrize(
    "member", ["journal_sorted.tsv", "padded.tsv.xz", "hidden_sheet.xlsx", "gwas.vcf"]
)
def test_a_zip_of_one_table(kfdr, member):
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(TABLES / member, f"folder/{member}")
        archive.writestr(f"__MACOSX/folder/._{member}", "junk")
    assert kfdr("adjust", "a.zip").text == kfdr("adjust", TABLES / member).text


def test_text_that_looks_like_the_mark_of_an_error(kfdr):
    with xlsxwriter.Workbook("in.xlsx", {"constant_memory": True}) as book:  # strings are inline
        sheet = book.add_worksheet()
        for i, row in enumerate((["note", "p"], ['say t="e" here', 0.01])):
            sheet.write_row(i, 0, row)
    assert kfdr("adjust", "in.xlsx").column("note") == ['say t="e" here']


@pytest.mark.parametrize(
    ("old", "new", "is_read"),
    [
        (b'<c r="A3"', b'<\t A3"', False),
        (b"</row>", b"", False),
        (b">g1<", b">g\x01\xc3\xa9<", True),
    ],
)
def test_broken_tags_are_refused_and_odd_characters_are_not(kfdr, old, new, is_read):
    book = openpyxl.Workbook()
    for row in (["id", "p"], *([f"g{i}", 0.1 * (i + 1)] for i in range(5))):
        book.active.append(row)
    book.save("whole.xlsx")
    with zipfile.ZipFile("whole.xlsx") as whole, zipfile.ZipFile("t.xlsx", "w") as changed:
        for name in whole.namelist():
            changed.writestr(name, whole.read(name).replace(old, new, 1))
    ran = kfdr("adjust", "t.xlsx")
    assert len(ran.rows) == 5 if is_read else ran.refused(1, "t.xlsx")
