"""What a sheet shows beyond its values: errors, formats, hidden rows and merged cells."""

import io
import re
import zipfile

import openpyxl
import pytest
import xlwt
from reading_support import FAILURES, codes, notes, pairs

import fatigue_kernels as fk
from fatigue_kernels._io.reading.formats import xlsx

HEAD = ["stress", "cycles", "runout"]
ROWS = [HEAD, *([*row, None] for row in FAILURES), [260, 1e7, "x"]]


def sheet_of(rows, **cells):
    sheet = openpyxl.Workbook().active
    for row in rows:
        sheet.append(row)
    for place, value in cells.items():
        sheet[place] = value
    return sheet


def saved(sheet, *changes):
    """``changes`` are a pattern in the sheet's XML and its replacement."""
    stream, changed = io.BytesIO(), io.BytesIO()
    sheet.parent.save(stream)
    with zipfile.ZipFile(stream) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, re.sub(*changes, content) if changes and "ts/" in name else content)
    return io.BytesIO(changed.getvalue())


@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#DIV/0!"])
@pytest.mark.parametrize(
    ("cells", "place"),
    [
        (["C10"], "row 10, column 'runout'"),
        (["A3", "B3", "C3"], "row 3, column 'stress'"),
        (["A10", "B10", "C10"], "row 10, column 'stress'"),
    ],
)
def test_an_error_cell_makes_a_bad_row(error, cells, place):
    sheet = sheet_of(ROWS, **dict.fromkeys(cells, error))
    with pytest.raises(fk.InputError, match=f"{place}: the cell holds the error {error}"):
        fk.read_specimens(saved(sheet))
    assert len(fk.read_specimens(saved(sheet), skip_bad_rows=True)) == 8


def test_an_error_is_no_label_and_harmless_in_a_column_that_is_not_used():
    sheet = sheet_of([[*row, "a"] for row in ROWS], D1="lot", D4="#REF!")
    assert len(fk.read_specimens(saved(sheet))) == 9
    assert "#REF!" in fk.read_specimens(saved(sheet), by="lot").attrs["bad_rows"][2]


@pytest.mark.parametrize("heading", ["runout", "failed", "status"])
@pytest.mark.parametrize("stored", [b"<v/>", b"", b"<v>0</v>"])
def test_a_formula_without_its_value_is_named(heading, stored):
    formulas = {f"C{row}": f"=IF(B{row}>=1e7,1,0)" for row in range(2, 11)}
    book = saved(sheet_of(ROWS, C1=heading, **formulas), rb"<v ?/>|<v></v>", stored)
    with pytest.raises(fk.InputError, match=r"row 2.*formula without its value") as refusal:
        fk.read_specimens(book)
    assert "skip_bad_rows" not in str(refusal.value)


def test_a_formula_with_its_value_is_read_even_if_that_is_empty():
    sheet = sheet_of(ROWS, C2='=""', C9='="x"')

    def calculated(found):
        return b' t="str"><f>"%b"</f><v>%b</v>' % (found[1], found[1])

    frame = fk.read_specimens(saved(sheet, rb'><f>"(x?)"</f>(?:<v ?/>|<v></v>)', calculated))
    assert frame.runout.tolist() == [0] * 7 + [1, 1]


@pytest.mark.parametrize(
    ("heading", "shape", "first"),
    [("strain (%)", "0.00%", 0.4), ("strain (%)", "0.000%", 0.4), ("strain", "0%", 0.004)],
)
def test_percentages_follow_their_heading(heading, shape, first):
    sheet = sheet_of([[heading, *HEAD[1:]], *([s / 1e5, n, 0] for s, n in FAILURES)])
    for cell in sheet["A"][1:]:
        cell.number_format = shape
    frame = fk.read_specimens(saved(sheet))
    assert frame.stress[0] == first and "number-format" in codes(frame)


def test_a_percent_sign_that_is_only_printed_changes_nothing():
    sheet = sheet_of([["strain (%)", *HEAD[1:]], [0.4, 5000, 0]])
    sheet["A2"].number_format = '0.0"%"'
    assert fk.read_specimens(saved(sheet)).stress[0] == 0.4


def test_a_hidden_row_is_read_aloud():
    sheet = sheet_of(ROWS)
    sheet.row_dimensions[3].hidden = sheet.row_dimensions[30].hidden = True
    frame = fk.read_specimens(saved(sheet))
    assert len(frame) == 9 and codes(frame) == ["hidden-rows"] and "(row 3)" in notes(frame)


def test_a_specimen_merged_over_rows_counts_once():
    rows = [[name, *row, "first"] for name, row in zip("ABCDEFGH", FAILURES, strict=True)]
    rows[1:1] = [[None, None, None, "second"], [None, None, None, "third"]]
    sheet = sheet_of([["specimen", "stress", "cycles", "inspection"], *rows])
    for column in "BC":
        sheet.merge_cells(f"{column}2:{column}4")
    assert pairs(fk.read_specimens(saved(sheet))) == FAILURES
    sheet["A3"] = "A2"  # another specimen with the same result
    assert len(fk.read_specimens(saved(sheet))) == 9


@pytest.mark.parametrize("place", ["AW1000000", "XFD1048576", "XFD2"])
def test_a_stray_far_cell_takes_no_room(place, monkeypatch):
    sizes, build = [], xlsx.Grid
    monkeypatch.setattr(
        xlsx, "Grid", lambda v, *r: sizes.append(len(v) * len(v[0])) or build(v, *r)
    )
    sheet = sheet_of(ROWS, **{place: "note"})
    sheet.merge_cells("A2:A3")
    assert pairs(fk.read_specimens(saved(sheet)))[:8] == FAILURES
    assert max(sizes) < 200_000


def test_rows_keep_their_numbers_across_a_wide_gap():
    sheet = sheet_of(ROWS, A900000=250, B900000="oops")
    with pytest.raises(fk.InputError, match="row 900000, column 'cycles'"):
        fk.read_specimens(saved(sheet))


def test_a_far_cell_on_another_sheet_is_no_obstacle():
    sheet = sheet_of(ROWS)
    sheet.parent.create_sheet("Notes")["XFD1048576"] = 1
    for chosen in (None, "Sheet"):
        assert len(fk.read_specimens(saved(sheet), sheet=chosen)) == 9


def test_a_fault_of_the_program_is_not_called_damage(monkeypatch):
    monkeypatch.setattr(xlsx, "_filled_lines", lambda xml: xml.missing)
    with pytest.raises(AttributeError):
        fk.read_specimens(saved(sheet_of(ROWS)))


def old_book(change=lambda sheet: None):
    book, stream = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("About").write(0, 0, "Our tests")
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for row, values in enumerate(ROWS):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    change(sheet)
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def test_an_old_workbook():
    frame = fk.read_specimens(old_book())
    assert pairs(frame)[:8] == FAILURES and frame.runout.tolist() == [0] * 8 + [1]
    with pytest.raises(fk.InputError, match=r"row 10, column 'runout'.*#REF!"):
        fk.read_specimens(old_book(lambda sheet: sheet.row(9).set_cell_error(2, "#REF!")))
    with pytest.raises(fk.InputError, match="damaged"):
        fk.read_specimens(io.BytesIO(old_book().read(1500)))


def test_an_old_workbook_shows_the_same_as_a_new_one():
    def change(sheet):
        sheet.row(2).hidden = True
        sheet.write(0, 0, "strain (%)")
        sheet.write_merge(1, 2, 0, 0, 0.004, xlwt.easyxf(num_format_str="0.00%"))
        sheet.write(65000, 250, "note")

    frame = fk.read_specimens(old_book(change))
    assert frame.stress[:3].tolist() == [0.4, 0.4, 360] and "hides" in notes(frame)
