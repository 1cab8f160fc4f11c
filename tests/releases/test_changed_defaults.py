"""A close is verified under the defaults that it was published with, whatever changes later."""

import json

import polars as pl
import pytest

from creditcycle.allowance.inputs import Policy
from creditcycle.periods import Quarter
from creditcycle.schema.loans import LOANS
from creditcycle.settings import changed_defaults
from creditcycle.settings.changed_defaults import ChangedDefault, with_defaults_undone
from creditcycle.settings.load import parse_settings
from creditcycle.warehouse import verification
from creditcycle.warehouse.parquet import read_table, scan_table
from tests.reference import REPOSITORY
from tests.support import WORKED_LOANS

KNOWN = len(changed_defaults.CHANGED_DEFAULTS)


@pytest.fixture
def later_release():
    """Adds changes to the list, as a later release would."""
    yield lambda *change: changed_defaults.CHANGED_DEFAULTS.append(ChangedDefault(*change))
    del changed_defaults.CHANGED_DEFAULTS[KNOWN:]


def test_only_absent_keys_take_the_default_of_their_time(later_release):
    later_release("cycle.pd_floor", 0.3, "")
    later_release("cycle.pd_floor", 0.2, "")
    later_release("segments.*.rho", 0.5, "")
    given = {"segments": {"a": {"rho": 0.1}, "b": None}}
    assert with_defaults_undone(given, KNOWN) == {
        "cycle": {"pd_floor": 0.3},
        "segments": {"a": {"rho": 0.1}, "b": {"rho": 0.5}},
    }
    assert with_defaults_undone({}, KNOWN + 1) == {"cycle": {"pd_floor": 0.2}}
    assert with_defaults_undone({}, KNOWN + 3) == {}


@pytest.mark.parametrize("known", range(KNOWN + 1))
def test_every_earlier_default_is_still_a_valid_setting(known):
    assert (parse_settings([("empty", "")], known) == parse_settings([])) == (known == KNOWN)


def test_verify_and_the_notice_follow_the_release_that_published(worked_example, later_release):
    bank = worked_example
    bank.close()
    # The close was made with a reversion of 2 years, so undoing this change must be noticed.
    later_release("reversion_years", 9, "Scenarios revert over 2 years")
    assert "survival_curves" in bank.cli("verify", "2024Q4").err

    bank.drop("loans.csv", WORKED_LOANS, "2025Q1")
    told = "and run again:\n\nreversion_years: 9\n"
    assert bank.run("2025Q1").err.count(told) == 1
    assert bank.warehouse[Quarter(2025, 1)].manifest().known_defaults == KNOWN + 1
    assert bank.cli("verify", "2025Q1").code == 0
    assert told not in bank.run("2025Q1").err


def test_a_stored_policy_that_lacks_a_key_did_without_the_new_method(later_release):
    later_release("ecl.lgd_floor", 0.25, "")
    later_release("forecast.years", 5, "")
    rows = pl.DataFrame({"name": ["release", "ecl"], "value": ['"0.1.0"', "{}"]})
    assert Policy.from_frame(rows).ecl.lgd_floor == 0.25
    assert Policy.from_frame(Policy().to_frame()).ecl.lgd_floor == 0


def test_a_column_that_was_added_later_is_read_at_its_default(tmp_path):
    pl.DataFrame({"loan_id": ["A"]}).write_parquet(file := tmp_path / "loans.parquet")
    for rows in (read_table(LOANS, [file]), scan_table(LOANS, [file]).collect()):
        assert rows.select("payment_months", "undrawn", "eir").row(0) == (1, 0, None)


def test_stored_models_are_compared_after_parsing(tmp_path):
    released = json.loads((REPOSITORY / "tests/data/account-models-1.json").read_text())["models"]
    text = next(m["definition"] for m in released.values() if '"oldest"' in m["definition"])
    assert "youngest" not in text

    def is_confirmed_by(again):
        files = [tmp_path / "old.parquet"], [tmp_path / "new.parquet"]
        for (file,), definition in zip(files, (text, again), strict=True):
            pl.DataFrame({"definition": [definition]}).write_parquet(file)
        return verification._are_equal("account_models", *files)

    assert is_confirmed_by(text.replace('"oldest"', '"youngest": 0, "oldest"'))
    assert not is_confirmed_by(text.replace('"oldest"', '"youngest": 0.5, "oldest"'))
