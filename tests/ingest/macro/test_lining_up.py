"""The statements and rules on the macro tables, from files on."""

import polars as pl
import pytest

from creditcycle.ingest.all_drops import read_history
from creditcycle.ingest.findings import Findings
from creditcycle.periods import Quarter
from creditcycle.quality.rules import rules_for
from creditcycle.queries import Query
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.models import SCENARIO_MACRO
from tests.publishers import world_bank_body
from tests.reference import real_file
from tests.support import RejectedError

CLOSE = Quarter(2024, 4)
WORLD_BANK = world_bank_body("NY.GDP.MKTP.KD.ZG", {2023: 2.9, 2024: 2.8}, "USA")
EUROSTAT = "freq,unit,na_item,geo\\TIME_PERIOD\t2023\t2024\nA,CLV_PCH_PRE,B1GQ,US\t2.9\t2.7\n"
FED_HISTORY = "Scenario Name,Date,Real GDP growth\nActual,2024 Q4,2.3\n"
FED_PATH = "Scenario Name,Date,Real GDP growth\nSevere,2025 Q1,-8.9\n"
LONG = "period,indicator,value,unit\n"


def audited(bank):
    """The macro table, and the offenders of each broken rule by its severity and words."""
    workspace, tables, findings = bank.warehouse.workspace, {}, Findings()
    given = {"reporting_date": CLOSE.last_day}
    for kind in (MACRO, SCENARIOS):
        files = [f for q in workspace.quarters() for f in workspace.deliveries(q)]
        tables[kind.name] = kind.empty()
        if files := [file for file in files if file.kind == kind.name]:
            rows = read_history(files, kind, CLOSE, workspace.settings, findings).collect()
            findings.raise_problems()
            tables[kind.name] = Query.named(kind.name).run({"delivered": rows}.get, given)
    tables["scenario_macro"] = SCENARIO_MACRO.conform(tables["scenarios"])
    rules = [rule for table in (MACRO, SCENARIOS, SCENARIO_MACRO) for rule in rules_for(table)]
    found = [(f"{r.severity}: {r.expectation}", r.query.run(tables.get, given)) for r in rules]
    return tables["macro"], {words: rows for words, rows in found if rows.height}


def assert_broken(bank, *beginnings):
    broken = sorted(audited(bank)[1])
    assert len(broken) == len(beginnings), broken
    assert all(map(str.startswith, broken, beginnings)), broken


def test_publishers_that_disagree_need_a_choice(bank):
    bank.drop("macro/a.json", WORLD_BANK)
    bank.drop("macro/b.tsv", EUROSTAT)
    assert_broken(bank, "error: publishers agree", "warning: an indicator comes from one")
    assert next(iter(audited(bank)[1].values())).height == 1
    bank.settings("macro: {prefer: [world_bank]}")
    rows, broken = audited(bank)
    assert not broken
    assert rows.filter(period="2024").select("indicator", "value").rows() == [
        ("gdp_growth", 2.8),
        ("gdp_growth.eurostat", 2.7),
    ]


def test_a_preference_holds_only_where_that_publisher_has_the_series(bank):
    bank.settings("macro: {prefer: [eurostat]}")
    bank.drop("macro/a.json", WORLD_BANK)
    bank.drop("macro/b.tsv", EUROSTAT.replace(",US", ",FI"))
    assert set(audited(bank)[0]["indicator"]) == {"gdp_growth"}


def test_annualised_growth_does_not_continue_yearly_growth(bank):
    bank.drop("macro/a.json", WORLD_BANK)
    bank.drop("scenarios.csv", FED_PATH)
    assert_broken(bank, "error: a scenario is in its history's unit")
    bank.drop("macro/b.csv", FED_HISTORY)
    assert_broken(
        bank, "error: a scenario is in", "error: an indicator has one unit", "warning: an"
    )
    bank.settings("macro: {prefer: [federal_reserve]}")
    assert_broken(bank)


@pytest.mark.parametrize(
    ("history", "path", "broken"),
    [
        (WORLD_BANK, "2025Q1,gdp_growth,-2,y/y", None),
        (WORLD_BANK, "2025,gdp_growth,-2,", None),
        (WORLD_BANK, "2025Q1,gdp_growth,-2,%", "warning: where a publisher's growth"),
        (WORLD_BANK, "2025Q1,gdp_growth,-2,q/q", "error: a scenario is in its history's unit"),
        (FED_HISTORY, "2025Q1,gdp_growth,-2,q/q", None),
        ("2024Q4,stock_index,99,2015=100", "2025Q1,stock_index,9,Index (2015 = 100)", None),
        (
            "2024Q4,stock_index,99,2015=100",
            "2025Q1,stock_index,90,2010=100",
            "error: a scenario is",
        ),
        ("2024Q4,house_price_index,110,2015=100", "2025Q1,house_price_index,95,index", None),
        ("2024Q4,house_price_index,110,", "2025Q1,house_price_index,275,", "error: a scenario's l"),
        ("2024-12,unemployment_rate,8,", "2025,unemployment_rate,0.1,", "error: a scenario's l"),
        ("2024-12,unemployment_rate,8,", "2025,unemployment_rate,0.1,fraction", None),
        (FED_HISTORY, "2025Q1,x,1,a\nA,2025Q2,x,1,b", "error: a scenario gives each"),
    ],
    ids=range(12),
)
def test_history_and_scenario(bank, history, path, broken):
    bank.drop("macro.csv", history if history in (WORLD_BANK, FED_HISTORY) else LONG + history)
    bank.drop("scenarios.csv", f"scenario,{LONG}A,{path}")
    assert_broken(bank, *filter(None, [broken]))


def test_an_index_on_a_new_base_replaces_the_old_whole(bank):
    header = "Country Code,Series Code,Series Name"
    bank.drop("macro.csv", f"{header},2022,2023\nFIN,X,Prices (2010 = 100),120,130", "2023Q4")
    bank.drop("macro.csv", f"{header},2023,2024\nFIN,X,Prices (2020 = 100),110,112")
    rows, broken = audited(bank)
    assert (rows["value"].to_list(), broken) == ([110, 112], {})


def test_a_later_drop_revises_any_publishers_value(bank):
    bank.drop("macro.json", WORLD_BANK, "2024Q3")
    bank.drop("macro.csv", "period,gdp_growth,country\n2024,1,United States")
    rows, broken = audited(bank)
    assert (rows["value"].to_list(), broken) == ([2.9, 1], {})


def test_stale_series_are_named(bank):
    last = {"a": "2022", "b": "2021", "c": "2024Q2", "d": "2024Q1", "e": "2024-06", "f": "2024-05"}
    bank.drop(
        "macro.csv", pl.DataFrame({"period": last.values(), "indicator": list(last), "value": 1})
    )
    ((words, stale),) = audited(bank)[1].items()
    assert words.startswith("warning: no series is stale")
    assert dict(stale.select("indicator", "last_period").rows()) == {n: last[n] for n in "bdf"}


def test_fractions_are_noticed(bank):
    bank.drop("macro.csv", "year,gdp_growth\n2022,0.025\n2023,0.029\n2024,-0.01")
    assert_broken(bank, "warning: rates and growth look like percent")


def test_a_close_refuses_world_bank_history_under_the_federal_reserves_scenario(bank):
    bank.settings(
        "scenarios: {severe: {weight: 1, source: Supervisory Severely Adverse}}\n"
        "macro: {country: US}\nsatellite: {drivers: [gdp_growth]}"
    )
    bank.drop("migrations.csv", real_file("migrations/cerep_sp_migrations.csv"))
    bank.drop("defaults.csv", real_file("defaults/cerep_sp_defaults.csv"))
    bank.drop("macro/wdi.csv", real_file("macro/world-bank/API_USA_DS2_en_csv_v2_3173.csv"))
    severe = "macro/fed/2025-Table_3A_Supervisory_Severely_Adverse_Domestic.csv"
    bank.drop("scenarios.csv", real_file(severe))
    with pytest.raises(RejectedError, match=r"annualised in .*scenarios\.csv, but year_on_year in"):
        bank.compute("scenario_paths")
