"""`creditcycle.open`, `creditcycle.measure_loans` and the formats of `creditcycle sql`."""

import csv
import datetime as dt
import io
import json
import re
import subprocess
import sys
import tempfile
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import creditcycle
from creditcycle.ingest.given_frames import matrix_csv
from creditcycle.queries import connect
from creditcycle.settings import Settings
from creditcycle.warehouse.formatting import as_csv, as_json
from tests import support
from tests.reference import GRADES, REPOSITORY, SP_PERCENT
from tests.support import WORKED_LOANS

SETTINGS = {
    "cycle": {"matrix": np.array(SP_PERCENT) / 100, "rho": np.float64(0.08)},
    "scenarios": {
        "base": {"weight": 0.6, "z": np.array([0.3, 0.1])},
        "adverse": {"weight": 0.4, "z": (-2, -1.2, -0.4)},
    },
}
TAPE = pl.read_csv(WORKED_LOANS)


def test_open_gives_real_types(anywhere):
    results = creditcycle.open(anywhere.root)
    assert results.sql("select max(maturity_date) from loans").item() == dt.date(2032, 5, 31)
    assert results.sql("select sum(ifrs9_ecl) from ecl").item() == Decimal("79116.16")
    assert results.table("ecl", "2024Q4").height == 4
    with pytest.raises(creditcycle.CreditcycleError, match="nowhere"):
        results.sql("from nowhere")
    with pytest.raises(creditcycle.CreditcycleError, match="part of no published version"):
        results.table("versions", "2024Q4")


@pytest.mark.parametrize(
    "tape",
    [TAPE, pd.read_csv(WORKED_LOANS, index_col="loan_id", parse_dates=["maturity_date"])],
    ids=["polars", "pandas"],
)
def test_a_frame_is_measured_as_a_close_would(closed_once, tape, tmp_path, monkeypatch):
    published = creditcycle.open(closed_once.root).sql("from ecl")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    rows = creditcycle.measure_loans(tape, SETTINGS, "2024Q4")
    assert rows["ifrs9_ecl"].sum() == Decimal("79116.16")
    assert rows.schema == published.schema
    assert rows.drop("source_file", "source_line").equals(
        published.drop("source_file", "source_line")
    )
    assert rows.select("source_file", "source_line").row(0) == ("loans", 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("tape", "changes", "words"),
    [
        (
            TAPE.with_columns(lgd=pl.Series([0.4, 45, 0.4, 0.4])),
            {},
            "loans, line 2, lgd: found '45'",
        ),
        (TAPE.clear(), {}, "loans"),
        (TAPE.to_dicts(), {}, "a polars or pandas DataFrame, not a list"),
        (TAPE, {"scenario": {}}, "settings, scenario: expected a known key"),
        (TAPE, {"checks": "ours"}, "only in a workspace"),
        (TAPE, {"cycle": {"matrix": np.eye(3), "rho": 0.1}}, "7 rows and 8 columns"),
        (
            TAPE,
            {"cycle": {"matrix": np.ones((7, 8)), "rho": 0.1}},
            "cycle.matrix, line 1: found '8'",
        ),
    ],
)
def test_bad_input_is_named_as_it_was_given(tape, changes, words):
    with pytest.raises(creditcycle.InputError) as raised:
        creditcycle.measure_loans(tape, SETTINGS | changes, "2024Q4")
    assert words in str(raised.value)
    assert ".parquet" not in str(raised.value)


def test_numpy_s_and_pandas_own_types_are_taken_as_they_read():
    numbers = {grade: number for number, grade in enumerate(GRADES, 1)}
    tape = pd.read_csv(WORKED_LOANS).astype({"lgd": "Sparse[float]", "repayment": "category"})
    for name in ("rating", "origination_rating"):
        tape[name] = tape[name].map(numbers)
    matrix = pd.DataFrame(SP_PERCENT, index=range(1, 8), columns=[*range(1, 8), "D"])
    settings = {
        "scale": np.arange(1, 8),
        "cycle": {"matrix": matrix.iloc[::-1], "rho": np.float32(0.08)},
        "scenarios": {
            "base": {"weight": np.float32(0.6), "z": pd.Series([0.3, 0.1], dtype="float32")},
            "adverse": {"weight": np.array(0.4), "z": pl.Series([-2.0, -1.2, -0.4])},
        },
    }
    rows = creditcycle.measure_loans(tape, settings, "2024Q4")
    assert rows["ifrs9_ecl"].sum() == Decimal("79116.16")


def test_a_matrix_in_a_frame_without_labels_is_an_array():
    cells, scale = np.array(SP_PERCENT), Settings().rating_scale
    for names in (None, [*GRADES, "D"]):
        for frame in (pd.DataFrame(cells, columns=names), pl.DataFrame(cells, names, orient="row")):
            assert matrix_csv("m", frame, scale) == matrix_csv("m", cells, scale)


def test_the_close_s_warnings_are_python_s():
    with pytest.warns(creditcycle.CreditcycleWarning, match="loans.*colour") as caught:
        creditcycle.measure_loans(TAPE.with_columns(colour=1), SETTINGS, "2024Q4")
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:.*origination date")
def test_the_manual_s_example_is_5_percent_of_40_percent_of_100000(capsys):
    blocks = re.findall(
        r"```python\n(.*?)```", (REPOSITORY / "docs/platform/extending.md").read_text(), re.S
    )
    exec(next(block for block in blocks if "measure_loans" in block), {})
    assert capsys.readouterr().out == "2000.00\n"


def test_neither_needs_dagster_and_the_import_stays_light():
    script = """
import sys
from creditcycle import __all__ as names
assert not {"numpy", "polars"} & set(sys.modules) and "open" not in names
import creditcycle
creditcycle.open, creditcycle.measure_loans
assert "dagster" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


AWKWARD = """
select '=1+1' as "@a", '-5' as text, e'\\tx' as tab, e'\\rx' as cr, 'a=b' as inside,
    -5::tinyint as n, -1234567890123456.78::decimal(18, 2) as money, -1.5 as n,
    'nan'::double as odd, null as nothing, date '2024-12-31' as day,
    ['=x'] as list, interval 1 day as span, '+x'::enum('+x') as choice
"""


def test_csv_is_safe_in_a_spreadsheet_only_when_asked_for(closed_once):
    printed = closed_once.cli("sql", AWKWARD, "--format", "csv").out
    header, row = csv.reader(io.StringIO(printed, newline=""))
    assert header[:2] == ["'@a", "text"]
    assert row[:8] == ["'=1+1", "'-5", "'\tx", "'\rx", "a=b", "-5", "-1234567890123456.78", "-1.5"]
    assert row[-1] == "'+x"
    assert closed_once.cli("sql", "select '=1' as \"@a\", -5 as n").out == "@a,n\n=1,-5\n"


def test_json_keeps_every_digit(closed_once):
    (row,) = json.loads(
        closed_once.cli("sql", AWKWARD, "--format", "json").out, parse_float=Decimal
    )
    assert row["money"] == Decimal("-1234567890123456.78")
    assert (row["@a"], row["cr"], row["n"], row["n_1"]) == ("=1+1", "\rx", -5, Decimal("-1.5"))
    assert (row["odd"], row["nothing"], row["day"], row["list"]) == (
        "NaN",
        None,
        "2024-12-31",
        ["=x"],
    )
    assert json.loads(closed_once.cli("sql", "from ecl limit 0", "--format", "json").out) == []


@pytest.fixture(scope="module")
def connection():
    with connect() as opened:
        yield opened


def guarded(cell):
    return "'" * cell.startswith(tuple("=+-@\t\r")) + cell


@given(st.text('=+-@\t\r\n",;\\{}a1é ', min_size=1), st.integers(-(10**18) + 1, 10**18 - 1))
def test_any_text_and_amount_come_back_from_csv_and_json(connection, text, cents):
    amount = Decimal(cents).scaleb(-2)
    query = "select $text::varchar as t, $amount::decimal(18, 2) as a"
    result = connection.sql(query, params={"text": text, "amount": str(amount)})
    assert json.loads(as_json(result), parse_float=Decimal) == [{"t": text, "a": amount}]
    _, (cell, number) = csv.reader(io.StringIO(as_csv(result).decode(), newline=""))
    assert (cell, Decimal(number)) == (";".join(map(guarded, text.split(";"))), amount)


def test_an_infinite_date_is_written_as_such(connection):
    query = "select date 'infinity' as d"
    assert as_csv(connection.sql(query)) == b"d\ninfinity\n"
    assert json.loads(as_json(connection.sql(query))) == [{"d": "infinity"}]


def test_parquet_has_real_types_and_never_reaches_a_terminal(closed_once, tmp_path, monkeypatch):
    assert closed_once.cli("sql", AWKWARD, "-o", tmp_path / "a.parquet").code == 0
    types = pl.read_parquet_schema(tmp_path / "a.parquet")
    assert (types["money"], types["day"], types["n"]) == (pl.Decimal(18, 2), pl.Date, pl.Int8)
    assert closed_once.cli("sql", "from nowhere", "-o", tmp_path / "a.parquet").code == 1
    assert pl.read_parquet(tmp_path / "a.parquet").height == 1
    assert closed_once.cli("sql", "from ecl", "-o", tmp_path / "a.xlsx").code == 2

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(support, "io", type("io", (), {"StringIO": Terminal}))
    refused = closed_once.cli("sql", "from ecl", "--format", "parquet")
    assert (refused.code, refused.out) == (2, "")
