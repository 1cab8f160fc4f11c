"""A file too large for memory is read in pieces, yet judged as a whole."""

import csv
import errno
import gzip
import io
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.frames import slices
from creditcycle.ingest.files import decoding, delimited, documents, spill, typed_columns
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.one_drop import read_files
from creditcycle.ingest.values import numbers
from creditcycle.schema.loans import LOANS
from creditcycle.settings import Settings

HEADER = "loan_id;rating;balance;interest_rate;maturity_date;repayment;lgd;segment"


def in_pieces(data, name="loans.csv", block=200):
    """With nothing kept in memory."""
    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "BLOCK_SIZE", block)
        patch.setattr(typed_columns, "ROWS_A_PIECE", 30)
        patch.setattr(numbers, "ROWS_AT_ONCE", 35)
        patch.setattr(spill, "CELLS_IN_MEMORY", 0)
        patch.setattr(spill, "CELLS_A_PIECE", 200)
        (path := Path(folder, name)).write_bytes(data)
        findings = Findings()
        found = read_files(
            {name: path}, LOANS, Settings(), findings, spill=spill.Spill(Path(folder))
        )
        assert len(list(Path(folder).iterdir())) > 10
        return pl.concat(slices(found.rows, 45)), findings


def tape(*last, usual="L{};BB;1.250;5%;03/04/2030;bullet;45%;Retail"):
    return "\n".join([HEADER, *(usual.format(number) for number in range(100)), *last, ""])


def test_the_last_row_settles_how_all_the_others_are_read():
    rows, findings = in_pieces(tape("Z;BB;7,5;5%;31/12/2030;bullet;45%;RETAIL").encode())
    assert not findings.failed
    assert rows["balance"].to_list() == [1250] * 100 + [7.5]
    assert str(rows["maturity_date"][0]) == "2030-04-03"
    assert set(rows["segment"]) == {"Retail"}
    assert rows["source_line"].to_list() == list(range(2, 103))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_last_byte_settles_the_encoding(encoding):
    text = tape("Zoë;BB;7,5;5%;31/12/2030;bullet;45%;Retail").replace("\n", "\r\n")
    rows, findings = in_pieces(text.encode(encoding), block=77)
    assert rows["loan_id"].to_list() == [*(f"L{number}" for number in range(100)), "Zoë"]
    assert any("line 102: not UTF-8" in w for w in findings.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("last", "problem"),
    [
        ("L3;BB;1;5%;2030-12-31;bullet;45%;", "line 102, loan_id: found 'L3', expected each"),
        ("Z;BB;1;5%", "line 102: expected 8 fields, as in the header, not 4"),
        ("Z;BB;1;5%;2030-12-31;bullet;45%;;;x", "line 102: expected 8 fields"),
        ("Total;;250;;;;;", "line 102, balance: found '250', expected the total of the rows above"),
    ],
)
def test_faults_between_pieces_are_found(last, problem):
    _, findings = in_pieces(tape(last, usual="L{};BB;2;5%;2030-12-31;bullet;45%;").encode())
    (found,) = findings.listed()
    assert problem in str(found)


@pytest.mark.parametrize("block", [1, 200, 10**6])
@pytest.mark.parametrize(
    ("encoding", "line_end", "damage"),
    [("utf-8", "\r", b"\x81"), ("utf-8-sig", "\r\n", b"\x81"), ("utf-16", "\r\n", b"\0\xdc")],
)
def test_a_damaged_character_is_reported_on_its_line(
    tmp_path, monkeypatch, block, encoding, line_end, damage
):
    monkeypatch.setattr(decoding, "BLOCK_SIZE", block)
    # In UTF-16, one byte of Ċ is that of a line feed.
    text = tape().replace("Retail", "Ċ").replace("\n", line_end)
    (path := tmp_path / "f").write_bytes(text.encode(encoding) + damage)
    read_files({"f": path}, LOANS, Settings(), findings := Findings())
    assert [problem.line for problem in findings.listed()] == [102]


@pytest.mark.parametrize(
    ("block", "rows"), [("\n\n", []), ("x^,1\n", [(61, ["x^", "1"])])], ids=["blank", "zlib's mark"]
)
def test_a_block_may_hold_anything(block, rows):
    grid = delimited.delimited_grid("f", iter(["a,b\n" * 60, block]), ",", spill.Spill())
    assert list(grid.rows())[60:] == rows


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_named_and_is_no_fault_of_the_file(tmp_path, monkeypatch):
    (path := tmp_path / "f").write_bytes(gzip.compress(tape().encode()))
    with monkeypatch.context() as patch, Path("/dev/full").open("w+b") as device:
        patch.setattr(documents, "TemporaryFile", lambda: device)
        with pytest.raises(OSError, match=r"f cannot be unpacked in .*No space.*TMPDIR"):
            read_files({"f": path}, LOANS, Settings(), Findings())

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spill, "CELLS_IN_MEMORY", 0)
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match=f"No space.*{tmp_path.name}"):
        read_files({"f": path}, LOANS, Settings(), Findings(), spill=spill.Spill(tmp_path))


def test_a_loan_in_two_files_is_found_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "CELLS_IN_MEMORY", 0)
    usual = "L{};BB;2;5%;2030-12-31;bullet;45%;"
    files = {name: tmp_path / name for name in ("a.csv", "b.csv.gz")}
    files["a.csv"].write_text(tape(usual=usual))
    other = tape(usual.format(7), usual=usual.replace("L", "M"))
    files["b.csv.gz"].write_bytes(gzip.compress(other.encode()))
    read_files(files, LOANS, Settings(), findings := Findings(), spill=spill.Spill(tmp_path))
    assert list(map(str, findings.listed())) == [
        "b.csv.gz, line 102, loan_id: found 'L7', expected each loan_id once; see a.csv, line 9"
    ]


def test_a_parquet_file_keeps_its_row_numbers():
    text = tape(usual="L{};BB;2;0.05;2030-12-31;bullet;0.45;")
    pl.read_csv(text.encode(), separator=";").write_parquet(data := io.BytesIO())
    rows, _ = in_pieces(data.getvalue(), "loans.parquet")
    assert rows.select("loan_id", "source_line").rows() == [(f"L{n}", n + 1) for n in range(100)]


@given(
    st.lists(st.lists(st.text('a,"\n', max_size=4), min_size=2, max_size=3), min_size=1),
    st.integers(1, 4),
)
def test_records_are_those_of_the_csv_module_wherever_the_blocks_end(records, lines_a_block):
    records = [["x", "y"]] * 60 + [["key", *record] for record in records]
    text, starts = io.StringIO(), []
    for record in records:
        starts.append(text.getvalue().count("\n") + 1)
        csv.writer(text, lineterminator="\n").writerow(record)
    lines = text.getvalue().splitlines(keepends=True)
    blocks = ("".join(lines[n : n + lines_a_block]) for n in range(0, len(lines), lines_a_block))
    grid = delimited.delimited_grid("f", blocks, ",", spill.Spill())
    assert list(grid.rows()) == [
        (line, [cell.strip() for cell in record] + [""] * (grid.width - len(record)))
        for line, record in zip(starts, records, strict=True)
    ]
    assert grid.cells["fields"].to_list() == list(map(len, records))
