from datetime import date

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from creditcycle.errors import ModelError
from creditcycle.models.accounts.history import prepare
from creditcycle.models.accounts.samples import SegmentHistory
from creditcycle.models.accounts.states import state_rows, telling_rows
from creditcycle.models.accounts.workout_gaps import unused_workouts
from creditcycle.periods import Quarter
from creditcycle.schema.accounts import ACCOUNT_HISTORY, WORKOUTS
from creditcycle.settings.accounts import AccountSettings

START, NOW = Quarter(2022, 4), Quarter(2024, 4)


def account(name, days, exit_=None, **columns):
    """Quarterly from the end of 2022."""
    last = [*[None] * (len(days) - 1), exit_]
    dates = [(START + number).last_day for number in range(len(days))]
    usual = {"balance": 1000.0, "interest_rate": 0.0, "defaulted": False, "segment": "retail"}
    rows = {"loan_id": name, "date": dates, "days_past_due": days, "exit": last}
    return pl.DataFrame(usual | rows | columns)


def history(*accounts, flows=(), index=None, **settings):
    def table(kind, frames):
        rows = pl.concat([kind.empty(), *frames], how="diagonal_relaxed")
        return kind.conform(rows).with_columns(source_file=pl.lit(kind.name), source_line=2)

    settings = AccountSettings(**settings)
    cash = [pl.DataFrame([f], ["loan_id", "date", "type", "amount"], orient="row") for f in flows]
    rows = prepare(table(ACCOUNT_HISTORY, accounts), settings, 90)
    return SegmentHistory("retail", rows, table(WORKOUTS, cash), NOW, index or {}, settings)


def test_each_year_counts_an_account_for_as_long_as_it_was_at_risk():
    found = history(
        account("defaults", [0, 0, 0, 0, 0, 40, 130, 220, 310]),
        account("prepays", [0, 0, 0, 0], "prepaid", overpayment=[99.0, 50, 50, 0]),
        account("matures", [0, 0], "matured"),
        account("elsewhere", [0] * 9, segment="cards"),
        index={Quarter(2023, 2): 1.0, Quarter(2024, 2): -1.0},
    )
    columns = ("loan_id", "target", "weight", "z")
    assert found.sample("pd").rows.select(columns).rows() == [
        ("defaults", 0, 1, 0),
        ("defaults", 1, 1, None),
        ("matures", 0, 0.25, 0),
        ("prepays", 0, 0.75, 0),
    ]
    assert found.sample("prepayment").rows.select(*columns[:3], "overpaid").rows() == [
        ("defaults", 0, 1, 0),
        ("defaults", 0, 0.5, 0),
        ("matures", 0, 0.25, 0),
        ("prepays", 1, 1, 0.1),
    ]


def test_an_account_that_enters_between_anniversaries_is_not_lost():
    late = account("late", [0, 0, 0, 100])[1:]
    assert history(late).sample("pd").rows.select("target", "months").rows() == [(1, 6)]
    assert history(late).sample("pd").intervals().target.tolist() == [0, 1]
    assert not history(late, method="snapshots").sample("pd").rows.height


def test_a_recovery_on_the_day_of_default_counts():
    flows = [("a", date(2023, 3, 31), kind, 700.0) for kind in ("recovery", "write_off")]
    for method, lgd in (("structural", 0.3), ("projected", 0.3), ("snapshots", 1)):
        found = history(account("a", [0, 100]), flows=flows, method=method)
        assert found.sample("lgd").target == pytest.approx([lgd])


def test_lgd_is_fitted_on_closed_cases_alone():
    flows = [
        ("sold", date(2023, 9, 30), "sale", 600.0),
        ("open", date(2023, 9, 30), "recovery", 5.0),
    ]
    found = history(
        account("sold", [0, 100], "other"), account("open", [0] + [100] * 8), flows=flows
    )
    assert found.sample("lgd").rows.select("loan_id", "target").rows() == [("sold", 0.4)]


def test_a_line_is_measured_from_a_year_before_its_default():
    balance = [100.0, 200, 300, 400, 500, 800]
    found = history(account("line", [0, 0, 0, 0, 0, 100], balance=balance, limit=1000.0))
    assert found.sample("ead").rows.select("balance", "ead").rows() == [(200, 800)]


def test_flows_find_their_own_default():
    found = history(
        account("twice", [0, 100, 0, 0, 0, 100, 190, 280], "other"),
        account("emptied", [0, 100, 0, 0, 0], balance=[1000.0, 1000, 0, 0, 0]),
        account("always", [100, 190]),
        flows=[
            ("twice", date(2023, 3, 10), "recovery", 70.0),
            ("twice", date(2023, 3, 10), "cost", 20.0),
            ("twice", date(2023, 11, 1), "recovery", 80.0),
            ("twice", date(2024, 6, 1), "recovery", 300.0),
            ("twice", date(2024, 9, 30), "write_off", None),
        ],
        unresolved="exclude",
    )
    cases = found.workouts.cases
    assert cases["status"].to_list() == ["open", "cured", "written_off"]
    assert cases["lgd"].to_list()[1:] == pytest.approx([0.02, 0.7])
    stray, unmeasured = unused_workouts(found)
    assert stray.startswith("2 cash flow(s) fall in no default")
    assert unmeasured.startswith("1 default(s) have no balance or no earlier row")


def test_a_workout_is_never_left_undiscounted():
    loan, flows = (
        account("a", [0, 100], interest_rate=None),
        [("a", date(2024, 3, 31), "sale", 1100.0)],
    )
    with pytest.raises(ModelError, match="such as that of a, have no interest_rate"):
        history(loan, flows=flows).sample("lgd")
    found = history(loan, flows=flows, discount_rate=0.25).sample("lgd")
    assert found.target == pytest.approx([1 - 1.1 / 1.25])


def test_a_write_off_after_a_cure_is_reported():
    found = history(
        account("cured", [0, 100, 0, 0, 0]), flows=[("cured", date(2024, 6, 1), "write_off", None)]
    )
    assert found.workouts.cases["status"].item() == "cured"
    assert unused_workouts(found)[0].startswith("1 cash flow(s) fall in no default")


def test_an_old_default_that_workouts_do_not_cover_is_reported():
    def old(name):
        return account(name, [0, 100], "other").with_columns(pl.col("date").dt.offset_by("-5y"))

    flows = [("covered", date(2018, 6, 1), "recovery", 600.0)]
    found = history(old("covered"), old("uncovered"), account("new", [0] * 8 + [100]), flows=flows)
    assert found.workouts.cases.filter(loan_id="uncovered")["lgd"].item() == 1
    (warning,) = unused_workouts(found)
    assert warning.startswith("1 old default(s) have no row in workouts")


def test_open_cases_do_not_shape_the_loss_by_time_in_default():
    """Each closed case brought 600 in month 12. The open ones have had 900 by month 3."""
    closed = [account(f"c{n}", [0, 120, 210, 300, 390, 480], "other") for n in range(10)]
    still_open = [account(f"o{n}", [0, 0, 0, 0, 0, 0, 120, 210, 300]) for n in range(10)]
    flows = [(f"c{n}", (START + 5).last_day, "sale", 600.0) for n in range(10)]
    flows += [(f"o{n}", (START + 7).last_day, "recovery", 900.0) for n in range(10)]
    found = history(*closed, *still_open, flows=flows).workouts.in_default
    assert found == pytest.approx(dict.fromkeys((0, 3, 6, 9), 0.4))


def test_defaults_without_an_exposure_are_refused_as_such():
    flows = [("a", NOW.last_day, "recovery", 600.0)]
    emptied = account("a", [0, 0, 120], "other", balance=[1000.0, 1000, 0])
    with pytest.raises(ModelError, match=r"1 default.*account_history, line 2, has a balance of 0"):
        history(emptied, flows=flows).sample("lgd")
    with pytest.raises(ModelError, match="has no performing row before it"):
        history(account("a", [120, 210]), flows=flows).sample("lgd")


@settings(max_examples=20)
@given(st.lists(st.lists(st.sampled_from([0, 0, 30, 120]), min_size=9, max_size=9), min_size=1))
def test_states_need_only_the_telling_rows(arrears):
    made = {"origination_date": START.last_day}
    accounts = (account(f"A{n:02}", days, **made)[n % 3 :] for n, days in enumerate(arrears))
    rows = pl.concat([ACCOUNT_HISTORY.empty(), *accounts], how="diagonal_relaxed")

    def states(rows):
        own = prepare(rows, AccountSettings(), 90)
        return state_rows(own, own.filter(date=NOW.last_day), AccountSettings())

    assert states(telling_rows(rows, NOW, 90)).equals(states(rows))
