"""A file's format is told by its content."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import zipfile

import polars as pl
import pyreadstat
import pytest
import xlwt

from creditcycle.ingest.files import typed_columns
from tests.support import LOAN_HEADER

TAPE = f"""{LOAN_HEADER}
007,BBB,1250.5,0.052,2031-06-30,annuity,0.45
008,B,18,0.1,2027-03-04,bullet,1
"""
TYPED = pl.read_csv(TAPE.encode(), try_parse_dates=True, schema_overrides={"loan_id": pl.String})


def old_workbook():
    book, styles = xlwt.Workbook(), {0: "000", 3: "0.0%", 4: "dd/mm/yy"}
    sheet = book.add_sheet("Tape")
    book.add_sheet("Old").visibility = 1
    for row, cells in enumerate([TYPED.columns, *TYPED.cast({"loan_id": int}).rows()]):
        for i, value in enumerate(cells):
            sheet.write(row, i, value, xlwt.easyxf(num_format_str=styles.get(i, "General")))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def transport(folder, rows=TYPED):
    pyreadstat.write_xport(rows.to_pandas(date_as_object=True), folder / "made.xpt")
    return (folder / "made.xpt").read_bytes()


def parquet():
    TYPED.write_parquet(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("name", ["tape.xls", "tape.parquet", "TAPE.20241231"])
def test_any_format_under_any_name(read, tmp_path, monkeypatch, name):
    monkeypatch.setattr(typed_columns, "ROWS_A_PIECE", 1)
    clean, text = read("loans", TAPE).frame(), TAPE.encode()
    packed = (bz2.compress(text), lzma.compress(text), gzip.compress(old_workbook()))
    for content in (text, old_workbook(), transport(tmp_path), parquet(), *packed):
        assert read("loans", content, name=name).frame().equals(clean)


def test_a_sas_row_is_reported_by_its_number(read, tmp_path):
    rows = TYPED.with_columns(maturity_date=pl.Series([dt.date(2030, 1, 1), None]))
    assert "line 2, maturity_date: is empty" in read("loans", transport(tmp_path, rows)).err


def test_what_is_no_table_is_named(read, tmp_path):
    with zipfile.ZipFile(binary := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.bin", "")
    whole = transport(tmp_path)
    for content, message in (
        (b"%PDF-1.7", "This is a PDF"),
        (b"<html><table>", "HTML or XML"),
        (binary.getvalue(), "an xlsb workbook"),
        (bytes(range(1, 200)), "binary data"),
        (old_workbook()[:900], "a complete xls"),
        (whole[:-7], "ends within a record"),
        (whole + whole[240:], "one data set"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(300), "a complete SAS data set"),
    ):
        result = read("loans", content)
        assert (result.code, message in result.err) == (1, True), result.err
