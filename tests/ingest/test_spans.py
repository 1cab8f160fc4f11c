"""A tape read span by span is the tape read whole, or else is not read in spans."""

import gzip
import io
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from creditcycle.ingest.files import spans
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.in_spans import agreed_findings, read_span
from creditcycle.ingest.one_drop import read_files
from creditcycle.periods import Quarter
from creditcycle.schema.loans import LOANS
from creditcycle.settings import Settings
from creditcycle_assets.close.loans import _completed

SIZE = 3
USUAL = {
    "rating": "BB",
    "balance": "1250.5",
    "interest_rate": "0.05",
    "maturity_date": "2030-04-03",
    "repayment": "bullet",
    "lgd": "0.45",
    "segment": "Retail",
    "currency": "EUR",
    "days_past_due": "0",
    "nonaccrual": "",
    "as_of": "2024-12-31",
    "money": "",
}
# In each pair, either half of a tape can be read alone, but not as it is read beside the other.
DISPUTES = [
    ("balance", ["7,5", "1.250", "1"], ["7.5", "1.250", "1"]),
    ("balance", ["$5"], ["€5"]),
    ("maturity_date", ["13/04/2030", "03/04/2030"], ["04/13/2030", "03/04/2030"]),
    ("maturity_date", ["2030-01-02", "2030-03-04", "2030-05-06"], ["13/04/2030"]),
    ("maturity_date", ["47000"], ["27000"]),
    ("interest_rate", ["5%"], ["0.9"]),
    ("segment", ["Retail"], ["RETAIL"]),
    ("currency", ["EUR"], ["USD"]),
    ("money", ["EUR"], ["USD"]),
    ("nonaccrual", [""], ["true"]),
    ("as_of", ["2024-12-30"], ["2024-12-31"]),
    ("days_past_due", ["0.5"], ["0.5"]),
    ("loan_id", ["A", "B", "C"], ["D", "E", "A"]),
]


def tape(*halves, without=()):
    rows = [
        {"loan_id": f"L{half}{n}"} | USUAL | {k: v[n % len(v)] for k, v in changes.items()}
        for half, changes in enumerate(halves)
        for n in range(SIZE)
    ]
    return pl.DataFrame(rows).drop(without).write_csv(separator=";", quote_style="never")


def both_ways(files, size=SIZE):
    """Rows and warnings of the whole, or None if it is refused; and the same of the spans, or
    None if they do not stand."""
    complete = partial(_completed, Quarter(2024, 4), Settings(), False)
    with TemporaryDirectory() as folder:
        paths = {f"drops/2024Q4/{name}": Path(folder, name) for name in files}
        for path, content in zip(paths.values(), files.values(), strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        rows = complete(read_files(paths, LOANS, Settings(), found := Findings()).rows, found)
        whole = None if found.failed else (rows.collect().rows(), sorted(found.warnings))
        if (runs := spans.spans_of(paths, size)) is None:
            return whole, None
        try:
            read = [read_span(span, LOANS, Settings(), complete) for run in runs for span in run]
            found = agreed_findings([account for _, account in read], LOANS, Settings())
        except spans.NotInSpansError:
            return whole, None
        return whole, (pl.concat(r.rows for r, _ in read).collect().rows(), sorted(found.warnings))


@pytest.mark.parametrize(("column", "first", "second"), DISPUTES)
def test_halves_that_would_be_read_otherwise_together_are_not_read_apart(column, first, second):
    without = ["currency"] if column == "money" else []
    for half in (first, second):
        whole, apart = both_ways({"loans.csv": tape({column: half}, without=without)})
        assert whole is not None
        assert apart == whole
    text = tape({column: first}, {column: second}, without=without)
    assert both_ways({"loans.csv": text})[1] is None


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"balance": ["1.250,5", "7"], "interest_rate": ["5,5%"], "lgd": ["0,45"]},
        {"maturity_date": ["03/04/2030", "13/04/2030"]},
        {"balance": ["-1", "2"], "segment": [" Ré tail\xa0", '"a;b"']},
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_spans_that_agree_give_the_whole(changes, end):
    text = "\ufeff" + tape(changes, changes, changes).replace("\n", end) + end
    whole, apart = both_ways({"loans.csv": text})
    assert apart == whole
    assert len(whole[0]) == 9


def test_warnings_that_count_rows_are_added_up():
    text = tape({}, {"balance": ["5.5", "-1.5", "-2.5"]}, {"balance": ["-1.5"]})
    _, (_, warnings) = both_ways({"loans.csv": text})
    assert any("5 credit balance(s) are measured at 0, the first on line 6" in w for w in warnings)


def test_files_of_different_layouts_share_a_run():
    text = tape({}, {}).replace("L", "M")
    pl.read_csv(text.encode(), separator=";").write_parquet(parquet := io.BytesIO())
    files = {"a.csv": tape({}, {}, without=["as_of"]), "b.parquet": parquet.getvalue()}
    whole, apart = both_ways(files, 4)
    assert apart == whole
    assert len(whole[0]) == 12


def test_a_parquet_file_that_is_damaged_within_is_left_to_be_refused_whole():
    pl.read_csv(tape({}, {}).encode(), separator=";").write_parquet(parquet := io.BytesIO())
    page = pq.read_metadata(parquet).row_group(0).column(2).data_page_offset
    parquet.getbuffer()[page : page + 20] = b"\xff" * 20
    assert both_ways({"loans.parquet": parquet.getvalue()}) == (None, None)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "Loans at the year's end\n" + text,
        lambda text: text + "End of the report\n",
        lambda text: text.replace("\nL11", "\n\nL11"),
        lambda text: text.replace("\nL11", "\rL11").replace("\nL12", "\n\nL12") + "\n",
        lambda text: text.replace("\nL10", "\r\r\nL10"),
        lambda text: text.replace("L02;", '"L\n02";'),
        lambda text: text.replace("L11", "Lé").encode("cp1252"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_file_that_is_more_than_a_row_on_every_line_is_read_as_it_is_whole(change):
    whole, apart = both_ways({"loans.csv": change(tape({}, {}))})
    assert len(whole[0]) == 6
    assert apart in (None, whole)


CELLS = {column: sorted({*a, *b}) for column, a, b in DISPUTES[1:-1]}
CELLS["balance"] = ["7,5", "1.250", "1,250", "7.5", "1", "-3", "$5", "x"]
CELLS["maturity_date"] = ["13/04/2030", "04/13/2030", "03/04/2030", "2030-01-02", "3.4.2030"]
HALVES = st.sampled_from(sorted(CELLS)).flatmap(
    lambda name: st.lists(
        st.lists(st.sampled_from(CELLS[name]), min_size=1, max_size=SIZE).map(lambda v: {name: v}),
        min_size=2,
        max_size=2,
    )
)


@settings(max_examples=25)
@given(HALVES)
def test_spans_that_stand_always_give_the_whole(halves):
    whole, apart = both_ways({"loans.csv": tape(*halves)})
    assert apart in (None, whole)


@given(
    st.lists(st.lists(st.text("ab", min_size=1, max_size=9), min_size=1), min_size=1, max_size=3),
    st.integers(1, 25),
    st.sampled_from(["", "\n", "\n\n"]),
)
def test_runs_hold_every_line_once_and_fill_the_shards(files, size, end):
    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(spans, "_BLOCK_BYTES", 7)
        paths = {str(n): Path(folder, str(n)) for n in range(len(files))}
        for path, lines in zip(paths.values(), files, strict=True):
            path.write_text("\n".join(["h", *lines]) + end)
        runs = spans.spans_of(paths, size)
        found = [(span, span.content().decode().split()) for run in runs for span in run]
    assert [line for _, lines in found for line in lines] == [line for f in files for line in f]
    for span, lines in found:
        assert lines == files[int(span.name)][span.skipped :][: span.rows]
    *full, last = (sum(span.rows for span in run) for run in runs)
    assert set(full) <= {size}
    assert 0 < last < 1.1 * size
