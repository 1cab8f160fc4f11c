"""However a table was saved, it gives the clean file's rows or a refusal that names the remedy."""

import datetime as dt
import gzip
import io
import zipfile

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.ingest.files import delimited, documents
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.values.dates import parse_dates
from creditcycle.ingest.values.numbers import with_plain_numbers
from tests.support import LOAN_HEADER

HEADER = [*LOAN_HEADER.split(","), "segment"]
ROWS = [
    ["007", "BBB", "1250000.5", "0.052", "2031-06-30", "annuity", "0.45", "Café"],
    ["008", "B", "18000", "0.11", "2027-03-04", "bullet", "0.7", "Retail"],
]


def table(separator=",", header=HEADER, **columns):
    rows = [
        dict(zip(HEADER, row, strict=True)) | {n: v[i] for n, v in columns.items()}
        for i, row in enumerate(ROWS)
    ]
    return "".join(
        separator.join(line) + "\n" for line in [header, *(row.values() for row in rows)]
    )


CLEAN = table()


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(edit=lambda sheet: None):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Tape")
    sheet.append(["Loan tape at 31 December"])
    sheet.append(HEADER)
    for loan, rating, balance, rate, day, repayment, lgd, segment in ROWS:
        sheet.append(
            [
                int(loan),
                rating,
                float(balance),
                float(rate),
                dt.date.fromisoformat(day),
                repayment,
                float(lgd),
                segment,
            ]
        )
    for row in (3, 4):
        sheet.cell(row, 1).number_format, sheet.cell(row, 4).number_format = "000", "0.00%"
    edit(sheet)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


SAME = {
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "unicode.txt": table("\t").encode("utf-16"),
    "western.csv": CLEAN.encode("cp1252"),
    "decomposed.csv": CLEAN.replace("é", "e\u0301"),
    "old_mac.csv": CLEAN.replace("\n", "\r"),
    "hint.csv": "sep=|\n" + table("|"),
    "spaced.csv": table(", ", segment=['"Café"', '"Retail"']),
    "german.csv": table(
        ";",
        balance=["1.250.000,5", "18.000"],
        interest_rate=["5,2 %", "11 %"],
        lgd=["0,45", "0,7"],
        maturity_date=["30.06.2031", "04.03.2027"],
    ),
    "french.csv": table(";", balance=["1\xa0250\xa0000,5", "18 000"]),
    "american.csv": table(
        balance=['"1,250,000.50"', '"18,000"'], maturity_date=["6/30/2031", "3/4/2027"]
    ),
    "named_months.csv": table(maturity_date=["30JUN2031:00:00:00", '"March 4th, 2027"']),
    "compact_dates.csv": table(maturity_date=["20310630", "2027/03/04"]),
    "excel_days.csv": table(maturity_date=["48029", "46450"]),
    "sas_days.csv": table(maturity_date=["26113", "24534"]),
    "spellings.csv": table(
        header=[
            "Loan ID",
            "GRADE",
            "Outstanding Balance",
            "Interest rate (%)",
            "Maturity",
            "Repayment type",
            "LGD",
            "Segment",
        ],
        interest_rate=["5.2", "11"],
        repayment=["ANNUITY", "Bullet"],
    ),
    "titled.csv": "Loan tape\nExported,2025-01-15\n\n"
    + CLEAN
    + "Total,,1268000.5,,,,,\n\nSource: core banking\n",
    "trailing.csv": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1) + ",,,\n",
    "joined.csv": CLEAN.replace("\n008", f"\n{','.join(HEADER)}\n008"),
    "packed.csv.gz": gzip.compress(CLEAN.encode()),
    "packed.zip": zipped(**{"tape.csv": CLEAN, "__MACOSX/._tape.csv": "x"}),
    "book.xlsx": workbook(),
}


@pytest.mark.parametrize("name", SAME)
def test_a_resaved_tape_gives_the_clean_result(read, name):
    clean = read("loans", CLEAN).frame()
    assert clean.select(HEADER[:2]).rows() == [("007", "BBB"), ("008", "B")]
    assert read("loans", SAME[name], name=name).frame().equals(clean)


@pytest.mark.parametrize(
    ("content", "setting", "column", "value"),
    [
        (
            table(maturity_date=["03/04/2030", "05/06/2030"]),
            "date_format: day_first",
            "maturity_date",
            "2030-04-03",
        ),
        (
            table(maturity_date=["13/04/30", "14/04/30"]),
            "date_format: '%d/%m/%y'",
            "maturity_date",
            "2030-04-13",
        ),
        (
            table(maturity_date=["26113", "40000"]),
            "date_format: sas",
            "maturity_date",
            "2031-06-30",
        ),
        (table(balance=['"1,234"', "5"]), "decimal: '.'", "balance", "1234.0"),
        (
            table(balance=['"1,234"', "5"], interest_rate="00", lgd="11"),
            "decimal: ','",
            "balance",
            "1.234",
        ),
        (
            table(";", balance=["1.234", "5"], interest_rate="00", lgd="11"),
            "decimal: ','",
            "balance",
            "1234.0",
        ),
        (
            table(interest_rate=["5", "0.5"]),
            "units: {interest_rate: percent}",
            "interest_rate",
            "0.05",
        ),
        (table(segment=["Кафе", "x"]).encode("cp1251"), "encoding: cp1251", "segment", "Кафе"),
        (
            table(repayment=["AN", "bullet"]),
            "values: {repayment: {AN: annuity}}",
            "repayment",
            "annuity",
        ),
        (table(header=[*HEADER[:-1], "segmnt"]), "ignore: [segmnt]", "segment", None),
        (table(header=["ref", *HEADER[1:]]), "columns: {loan_id: ref}", "loan_id", "007"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_setting_that_settles_it(
    read, content, setting, column, value
):
    refused = read("loans", content)
    assert refused.code == 1
    assert f"sources[].{setting.split(':')[0]}" in refused.err
    assert read("loans", content, setting).frame()[column][0] == value


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cut.csv", CLEAN + "009", "line 4: expected 8 fields"),
        ("short.csv", CLEAN + "Total,,1300000,,,,,", "the total of the rows above, 1,268,000.50"),
        ("mixed.csv", table(";", balance=["1,5", "2.5"]), "at odds with the column's"),
        ("orders.csv", table(maturity_date=["13/04/2030", "04/13/2030"]), "ambiguous"),
        ("quote.csv", CLEAN + '"009,B', "every quote closed"),
        ("cut.csv.gz", gzip.compress(CLEAN.encode())[:-9], "a complete archive"),
        ("nested.zip", zipped(**{"a.zip": zipped(**{"b.csv": CLEAN})}), "inside another"),
        ("old.xls", b"\xd0\xcf\x11\xe0", "a complete xls or xlsx workbook"),
        ("wide.csv", "a," * 6000, "limit of 5,000 columns"),
        (
            "error.xlsx",
            workbook(lambda sheet: sheet.cell(3, 3, "#REF!")),
            "error.xlsx#Tape, line 3, balance",
        ),
        ("formula.xlsx", workbook(lambda sheet: sheet.cell(3, 8, "=A1")), "the formula in H3"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 14 else "",
)
def test_a_damaged_file_is_refused(read, name, content, message):
    result = read("loans", content, name=name)
    assert (result.code, result.out) == (1, "")
    assert message in result.err


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.csv.gz", gzip.compress(b"0" * 10**6)), ("a.zip", zipped(a="0" * 10**6))],
    ids=["gzip", "zip"],
)
def test_an_archive_that_unpacks_too_far_is_refused(read, monkeypatch, name, content):
    monkeypatch.setattr(documents, "_ALWAYS_UNPACKED", 1000)
    assert "unpacked size" in read("loans", content, name=name).err


def test_maturity_from_origination_and_term(read):
    tape = "id,grade,balance,rate,start_date,term_years\n1,A,5,3%,2020-08-31,2.5\n"
    rows = read(
        "loans", tape, "constants: {repayment: linear, lgd: 40%}, units: {balance: thousands}"
    ).frame()
    assert rows.select("maturity_date", "balance", "lgd").row(0) == ("2023-02-28", "5000.0", "0.4")


@pytest.mark.parametrize("setting", ["quarantine: 0.5", "where: {segment: Retail}"])
def test_no_setting_drops_a_loan(read, setting):
    assert "never dropped" in read("loans", CLEAN, setting).err


@pytest.mark.parametrize(
    "content",
    [CLEAN, table(";"), table(segment=['"a, b"', "c"]), CLEAN.replace("\n", "\r\n") + "\r\n"],
)
def test_clean_files_stay_on_the_fast_path(read, monkeypatch, content):
    monkeypatch.delattr(delimited, "_records")
    assert read("loans", content).frame().height == 2


@given(
    st.lists(st.decimals("-1e9", "1e9", places=2), min_size=1),
    st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]),
)
def test_amounts_survive_any_notation(amounts, marks):
    texts = [
        f"{amount:,.2f}".translate(str.maketrans({",": marks[0], ".": marks[1]}))
        for amount in amounts
    ]
    rows = pl.DataFrame({"n": texts, "source_file": "f", "source_line": 1})
    plain = with_plain_numbers(rows, ["n"], "open", None, Findings())
    assert plain["n"].cast(float).to_list() == list(map(float, amounts))


@given(
    st.lists(st.dates(dt.date(1950, 1, 1), dt.date(2099, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(
        ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y", "%b %d %Y", "%Y-%m-%d 00:00:00"]
    ),
)
def test_a_date_is_read_right_or_called_ambiguous(days, pattern):
    texts = [day.strftime(pattern) for day in days]
    dates = parse_dates(pl.Series(texts), None, in_future=False)
    for text, day, found in zip(texts, days, dates.values, strict=True):
        assert found == (None if text in dates.ambiguous else day)
    assert not dates.ambiguous or ("/" in pattern and all(day.day <= 12 for day in days))


def test_a_source_finds_its_file_inside_an_archive_or_says_that_it_found_none(read):
    archive = zipped(**{"north.csv": CLEAN, "south.csv": CLEAN.replace("\n00", "\n10")})
    rows = read("loans", archive, "files: south*, units: {balance: thousands}", "all.zip").frame()
    assert rows["balance"].cast(float).to_list() == [1250000.5, 18000, 1250000500, 18000000]
    assert "'suoth*' matches no file" in read("loans", archive, "files: suoth*", "all.zip").err


def test_a_retyped_label_does_not_split_its_group(read):
    history = "pool,cohort,balance,year,loss\ncars,2021,9,1,1\ncars,2021,9,2,1\nCARS,2021.0,9,3,1\n"
    rows = read("loss_history", history).frame()
    assert rows.select("pool", "cohort").unique().rows() == [("cars", "2021")]
