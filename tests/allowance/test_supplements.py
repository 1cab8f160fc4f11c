"""The optional files that go with a tape: their templates, and what is refused."""

import pytest

from creditcycle.errors import InputError
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.one_drop import read_files
from creditcycle.ingest.rules.supplements import SUPPLEMENTS, Tape, check_supplement
from creditcycle.schema import kinds
from creditcycle.settings import Settings
from creditcycle.settings.load import parse_settings
from tests.allowance.books import NOW, loan, rows_of
from tests.reference import REPOSITORY
from tests.support import LOAN_HEADER

TEMPLATES = REPOSITORY / "creditcycle/templates"
LOANS = [
    loan("a", currency="EUR"),
    loan("line", repayment="revolving", currency="USD"),
    loan("bad", rating="D", currency="EUR"),
    loan("bought", poci=True, currency="EUR"),
]
HEADERS = {
    "schedules": "loan_id,date,principal",
    "loan_curves": "loan_id,month,cumulative_pd,lgd",
    "cash_flows": "loan_id,outcome,probability,date,amount",
    "stage_overrides": "loan_id,stage,reason",
    "fx_rates": "currency,rate",
    "write_offs": "loan_id,amount",
    "loss_history": "pool,cohort,balance,year,loss",
    "overlays": "overlay_id,amount,reason,owner,expiry,loan_id",
}


def read(path, kind, loans=None, settings=None):
    findings, settings = Findings(), settings or Settings()
    rows = read_files({path.name: path}, kind, settings, findings).rows
    if loans is not None:
        check_supplement(kind, Tape(loans.lazy(), NOW, settings), rows, findings)
    return rows.collect(), "\n".join([*map(str, findings.listed()), *findings.warnings])


@pytest.mark.parametrize("kind", SUPPLEMENTS, ids=lambda kind: kind.name)
def test_each_template_suits_the_template_tape(kind):
    loans, _ = read(TEMPLATES / "loans.csv", kinds()["loans"])
    rows, problems = read(TEMPLATES / f"{kind.name}.csv", kind, loans)
    assert (rows.height > 0, problems) == (True, "")


@pytest.mark.parametrize(
    ("kind", "lines", "message"),
    [
        ("schedules", "z,2025-06-30,1000", "line 2, loan_id: found 'z', expected a loan of the"),
        ("schedules", "a,2024-12-31,1000", "after the reporting date"),
        ("schedules", "a,2027-01-01,1000", "by its maturity, 2026-12-31"),
        ("schedules", "a,2025-06-30,400|a,2025-09-30,599", "balance, 1000.0, not 999.0"),
        ("schedules", "line,2025-06-30,1000", "not revolving"),
        ("loan_curves", "a,12,0.1,0.5|a,24,0.2,", "lgd that reaches the loan's end, month 24"),
        ("loan_curves", "a,24,0.1,|a,12,0.2,", "line 2, cumulative_pd: found '0.1', expected at"),
        ("loan_curves", "a,24,,", "a value here, or in lgd or ead"),
        ("loan_curves", "a,24,0.1,|a,24,0.2,", "once; see loan_curves.csv, line 2"),
        ("cash_flows", "bad,x,0.5,2025-06-30,1|bad,y,0.4,2025-06-30,1", "add up to 1, not 0.9"),
        ("cash_flows", "bad,x,1,2025-06-30,1|bad,x,0.4,2026-06-30,1", "first row of this outcome"),
        ("cash_flows", "bad,,,2020-06-30,1", "after the reporting date"),
        ("stage_overrides", "bad,2,cured", "3, while the tape rates or flags"),
        ("stage_overrides", "bought,1,cured", "always carry a lifetime loss"),
        ("stage_overrides", "a,2,", "reason: is empty"),
        ("fx_rates", "eur,1", "loans.csv, line 3, currency: found 'USD'"),
        ("fx_rates", "EUR,1|USD,2|usd,3", "each currency once"),
        ("fx_rates", "EUR,1|USD,0", "line 3, rate"),
        ("write_offs", "a,-1", "line 2, amount"),
        ("loss_history", "p,2020,100,2,1", "year 1 before it"),
        ("loss_history", "p,2020,100,1,1|p,2020,90,2,1", "first row of this cohort"),
        ("loss_history", "p,2020,100,1,60|p,2020,100,2,60", "at most the cohort's balance"),
        ("overlays", "O,1,floods,,2030-01-01,", "owner: is empty"),
        ("overlays", "O,1,floods,risk,2030-01-01,z", "a loan of the quarter's tape"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, kind, lines, message):
    path = tmp_path / f"{kind}.csv"
    path.write_text("\n".join([HEADERS[kind], *lines.split("|")]))
    assert message in read(path, kinds()[kind], rows_of("loans", LOANS))[1]


@pytest.mark.parametrize("kind", HEADERS)
def test_unreadable_cells_are_reported_and_crash_no_rule(tmp_path, kind):
    path = tmp_path / f"{kind}.csv"
    path.write_text(f"{HEADERS[kind]}\na{',?' * HEADERS[kind].count(',')}\n")
    assert "line 2" in read(path, kinds()[kind], rows_of("loans", LOANS))[1]


@pytest.mark.parametrize(
    ("rating", "columns", "message"),
    [
        ("", {"segment": "cars"}, "or else a pd_12m"),
        ("", {"pd_12m": "2%"}, None),
        ("", {"segment": "trade"}, None),
        ("B", {"balloon": "101"}, "at most the balance"),
        ("B", {"behavioural_life_months": "12"}, "unless repayment is revolving"),
        ("B", {"instrument": "guarantee"}, "a guarantee's amount goes in undrawn"),
        ("B", {"poci": "yes", "eir": "0.2"}, "initial_ecl: is empty"),
        ("B", {"poci": "yes", "initial_ecl": "20"}, "credit-adjusted"),
        ("B", {"initial_ecl": "20"}, "unless poci is true"),
    ],
)
def test_the_tapes_further_columns(tmp_path, rating, columns, message):
    path = tmp_path / "loans.csv"
    row = f"a,{rating},100,0.05,2030-01-31,linear,0.5,{','.join(columns.values())}"
    path.write_text(f"{LOAN_HEADER},{','.join(columns)}\n{row}\n")
    settings = parse_settings([("s.yaml", "ecl: {provision_matrix: {trade: {0: 0.01}}}")])
    problems = read(path, kinds()["loans"], settings=settings)[1]
    assert message in problems if message else not problems


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("staging: {thresholds: [{segment: a}]}", "at least one of relative"),
        ("ecl: {provision_matrix: {trade: {30: 0.1}}}", "the first from day 0"),
        ("cecl: {pools: {a: {method: ageing}}}", "rates, for the method ageing"),
        ("cecl: {pools: {a: {method: roll_rate}}}", "accounts.segments.a.pd: roll_rate"),
        ("ecl: {provision_matrix: {a: roll_rate}}", "accounts.segments.a.pd: roll_rate"),
        ("cecl: {pools: {a: {loss_rate: 0.1}}}", "loss_rate only with the method"),
        ("capital: {tier_2: 5}", "the key cet1"),
    ],
)
def test_settings_that_make_no_sense_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_settings([("s.yaml", text)])
