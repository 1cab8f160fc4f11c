"""A default table restores the missed defaults of its own population, and says where it cannot."""

import pytest

from tests.support import Bank

UNCOVERED = "a default table covers every published matrix"
HEADER = "period,rating,obligors,defaults,sector\n"


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("tables"))
    bank.drop(
        "migrations.csv",
        "period,from_rating,sector,B,D,NR\n2023,B,Trade,840,10,150\n2023,B,Ships,84,1,15\n",
    )
    return bank


@pytest.mark.parametrize(
    ("table", "restored", "uncovered"),
    [
        ("2023,B,1000,50,Trade\n2023,B,100,5,Ships", {"all": 55, "Ships": 5, "Trade": 50}, []),
        ("2023,B,1100,55,", {"all": 55, "Ships": 1, "Trade": 10}, ["Ships", "Trade"]),
        ("2023,B,100,15,Ships", {"all": 11, "Ships": 15, "Trade": 10}, ["all", "Trade"]),
        ("2023,B,10,2,States", {"all": 11, "Ships": 1, "Trade": 10}, ["all", "Ships", "Trade"]),
    ],
)
def test_a_small_sectors_rate_is_not_the_portfolios(bank, table, restored, uncovered):
    bank.drop("defaults.csv", HEADER + table)
    defaults = bank.table("transitions").filter(to_rating="D")
    assert dict(defaults["segment", "count"].rows()) == pytest.approx(restored)
    warning = "".join(w for w in bank.warnings("transitions").splitlines() if UNCOVERED in w)
    assert [s for s in restored if f"segment {s}," in warning] == uncovered


def test_a_table_that_the_choice_of_agency_passes_over_is_named(tmp_path):
    bank = Bank(tmp_path, "transitions: {agencies: [Fitch]}")
    bank.drop("migrations.csv", "period,from_rating,agency,B,D\n2023,B,Fitch,9,1\n2023,B,DBRS,9,1")
    bank.drop("defaults.csv", HEADER + "2023,B,10,5,")
    assert UNCOVERED in bank.warnings("transitions")


@pytest.mark.parametrize(
    ("rates", "settings", "restored", "warns"),
    [
        ("2023,B,6%,", "", 6 + 60, False),
        ("2023,B,6%,\n2023,B,5%,Trade\n2023,B,16%,Ships", "", 1 + 10, True),
        ("2023,B,6%,\n2023,B,5%,Trade", "cycle: {exclude: ['2023']}", 1 + 10, False),
    ],
)
def test_rates_that_do_not_add_up_are_named_though_another_grade_is_covered(
    tmp_path, rates, settings, restored, warns
):
    bank = Bank(tmp_path, settings)
    rows = "2023,B,Trade,0,840,10,150\n2023,B,Ships,0,84,1,15\n2023,BB,Trade,90,0,0,10"
    bank.drop("migrations.csv", f"period,from_rating,sector,BB,B,D,NR\n{rows}")
    bank.drop("defaults.csv", f"period,rating,default_rate,sector\n2023,BB,1%,\n{rates}")
    defaults = bank.table("transitions").filter(segment="all", to_rating="D")
    assert dict(defaults["from_rating", "count"].rows()) == {"BB": 1, "B": restored}
    named = "1 row(s) of segment all, such as B in 2023Q4, regain no defaults"
    assert (named in bank.warnings("transitions")) == warns
