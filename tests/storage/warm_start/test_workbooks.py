"""Excel workbooks, and archives that only pretend to be one."""

import re
import struct
import tracemalloc
import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from cages_dist import CagesError
from cages_dist.storage.warm_start import MAX_BYTES

ROWS = [["x", "value"], [1, 10], [5, 14.5]]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def book_of(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def rewrite(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part], count = re.subn(old, new, parts[part])
    assert count
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


def test_the_table_is_found_on_any_sheet_and_at_any_place(values, path):
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"note": ["the value of x"]}).to_excel(writer, sheet_name="Notes")
        frame = pd.DataFrame({"x": [1, 2, 3], "value": [0.1, None, "#DIV/0!"]})
        frame.to_excel(writer, sheet_name="Runs", startrow=3, startcol=2)
    assert values(path) == [0.1, None, None]


def test_of_two_tables_the_user_chooses_one_as_advised(read, values, path):
    book_of(May=ROWS, June=ROWS[:2]).save(path)
    with pytest.raises(CagesError, match="'May', 'June' may each hold") as refusal:
        read(path)
    [ending] = re.findall(r"adding '(.*)' to the file's name", str(refusal.value))
    assert (values(f"{path}{ending}"), values(f"{path}:June")) == ([10, 14.5], [10])
    with pytest.raises(CagesError, match="unknown sheet 'July'"):
        read(f"{path}:July")


def test_struck_rows_and_formulas_down_a_column_are_left_out(values, path, caplog):
    book = book_of(Runs=[*ROWS, [2, 0], ["=MAX(A2:A4)", "=MIN(B$2:B$4)"]])
    book["Runs"]["B4"].font = Font(strike=True)
    book.save(path)
    assert values(path) == [10, 14.5]
    assert "row 4: left out, because it has numbers that are struck through" in caplog.text
    assert "row 5: left out, because it has a formula that sums up" in caplog.text


def test_a_formula_counts_only_once_it_is_calculated(read, values, path):
    book_of(Runs=[*ROWS, [2, "=A4-2"]]).save(path)
    with pytest.raises(CagesError, match=r"row 4: 'value'.*a formula with no result"):
        read(path)
    # As XlsxWriter leaves it, and then as a spreadsheet saves it.
    rewrite(path, SHEET, rb"</f><v ?(/>|></v>)", b"</f><v>0</v>")
    with pytest.raises(CagesError, match="a formula with no result"):
        read(path)
    rewrite(path, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert values(path) == [10, 14.5, 0]


def test_a_sheet_is_read_whole_whatever_size_it_states(read, values, path):
    book_of(Runs=ROWS).save(path)
    rewrite(path, SHEET, b'ref="A1:B3"', b'ref="A1:A1"')
    assert values(path) == [10, 14.5]
    rewrite(path, SHEET, b'<row r="3"', b'<row r="999999999999"')
    with pytest.raises(CagesError, match="millions of empty cells"):
        read(path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused_in_little_memory(read, path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("[Content_Types].xml", "w") as part,
    ):
        for _ in range(MAX_BYTES // 10**6 + 1):
            part.write(b" " * 10**6)
    honest = path.read_bytes()
    lying = honest.replace(struct.pack("<I", MAX_BYTES + 10**6), struct.pack("<I", 1000))
    for data, message in [(honest, "unpacks to more"), (lying, "cannot read it as an Excel")]:
        path.write_bytes(data)
        tracemalloc.start()
        try:
            with pytest.raises(CagesError, match=message):
                read(path)
            assert tracemalloc.get_traced_memory()[1] < MAX_BYTES / 10
        finally:
            tracemalloc.stop()
