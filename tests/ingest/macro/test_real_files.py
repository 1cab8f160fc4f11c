"""Expected cells are read off the files; totals come from the csv and json modules."""

import csv
import gzip
import io
import json
import zipfile

import pytest

from tests.reference import real_file

OLD = "macro/world-bank/API_USA_DS2_en_csv_v2_4782210.csv"
NEW = "macro/world-bank/API_USA_DS2_en_csv_v2_3173.csv"
FED = "macro/fed/2025-Table_"


@pytest.fixture
def real(read):
    return lambda name, **options: read(real_file(name), name.split("/")[-1], **options)


def records(name, **dialect):
    with real_file(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **dialect))


def value(rows, **cells):
    return rows.filter(**cells)["value"].item()


def assert_holds(rows, cells):
    assert sorted(rows["value"]) == sorted(map(float, cells))


def growth_in_2020(name):
    header, *rows = records(name)[4:]
    return next(float(row[header.index("2020")]) for row in rows if row[3] == "NY.GDP.MKTP.KD.ZG")


@pytest.mark.parametrize(("name", "growth"), [(OLD, -2.8), (NEW, -2.2)])
def test_world_bank_downloads(real, read, name, growth):
    rows = real(name)
    assert_holds(rows, [cell for row in records(name)[5:] for cell in row[4:] if cell])
    assert round(value(rows, indicator="gdp_growth", period="2020", country="USA"), 1) == growth
    prices = rows.filter(indicator="FP.CPI.TOTL", period="2010")
    assert prices.select("value", "unit").row(0) == (100, "index, 2010=100")
    assert not read.warnings


def test_a_revision_applies_from_its_own_drop_on(bank):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.write(real_file(NEW), "API_USA.csv")
        members.writestr("Metadata_Country_API_USA.csv", '"Country Code","Region","IncomeGroup",\n')
        members.writestr("Metadata_Indicator_API_USA.csv", "INDICATOR_CODE,SOURCE_NOTE\nA.B,Text\n")
    bank.drop("macro/old.csv", real_file(OLD), "2022Q4")
    bank.drop("macro/API_USA.zip", archive.getvalue(), "2024Q4")
    for quarter, name in (("2022Q4", OLD), ("2024Q4", NEW)):
        rows = bank.table("macro", quarter=quarter)
        assert value(rows, indicator="gdp_growth", period="2020") == growth_in_2020(name)
    assert "Metadata" not in bank.warnings("macro")


def test_databank_export(real, read):
    name = "macro/world-bank/databank_china_thailand.csv"
    rows = real(name)
    assert_holds(rows, [c for row in records(name)[1:] for c in row[4:] if c not in ("", "..")])
    assert value(rows, country="CHN", indicator="SP.POP.TOTL", period="1990") == 1_135_185_000
    assert value(rows, country="CHN", indicator="SI.POV.NAHC", period="2000") == 49.8
    assert not read.warnings


def test_a_list_of_codes_is_not_data(real):
    assert "a column period" in real("macro/world-bank/world-bank-indicators.csv", refused=True)


def test_eurostat_tsv_plain_and_gzipped(real, read):
    name = "macro/eurostat/estat_gov_10a_exp_filtered.tsv"
    rows = real(name)
    cells = [cell.split()[0] for row in records(name, delimiter="\t")[1:] for cell in row[1:]]
    assert_holds(rows, [cell for cell in cells if cell != ":"])
    health = rows.filter(indicator="gov_10a_exp.MIO_EUR.S13.GF07.TE", period="2022")
    assert health.filter(country="BEL").select("value", "flags").row(0) == (44951.9, "p")
    assert {"GRC", "EA20"} <= set(health["country"])
    assert read(gzip.compress(real_file(name).read_bytes()), "estat_gov_10a_exp.tsv.gz").equals(
        rows
    )


def test_eurostat_growth_with_labels_for_codes(real):
    name = "macro/eurostat/estat_tec00115_filtered_en.csv"
    rows = real(name)
    assert_holds(rows, [row[7] for row in records(name)[1:]])
    assert set(rows.select("indicator", "unit").rows()) == {("gdp_growth", "year_on_year")}
    assert value(rows, country="ALB", period="2016") == 3.9
    assert rows.filter(country="XKX", period="2024")["flags"].item() == "p"
    assert sum(len(label) > 3 for label in set(rows["country"])) == 3


def test_only_eurostats_adjusted_rate_is_the_unemployment_rate(real):
    name = "macro/eurostat/estat_une_rt_m_filtered_en.csv"
    rows, lines = real(name), records(name)[1:]
    assert_holds(rows, [row[9] for row in lines])
    rates = [r[9] for r in lines if r[3].startswith("Season") and r[5].startswith("Percent")]
    assert_holds(rows.filter(indicator="unemployment_rate"), rates)
    unadjusted = "une_rt_m.NSA.TOTAL.PC_ACT.T"
    assert value(rows, indicator=unadjusted, country="AUT", period="2019-02") == 6.0


@pytest.mark.parametrize(
    ("code", "indicator", "first", "last"),
    [
        ("UNRATE", "unemployment_rate", ("1948-01", 3.4), ("2020-02", 3.5)),
        ("DRALACBS", "delinquency_rate", ("1985Q1", 4.61), ("2019Q4", 1.44)),
    ],
)
def test_fred(real, code, indicator, first, last):
    name = f"macro/fred/{code}.csv"
    rows = real(name)
    assert_holds(rows, [row[1] for row in records(name)[1:]])
    assert rows.select("period", "value")[[0, -1]].rows() == [first, last]
    assert set(rows.select("indicator", "country").rows()) == {(indicator, "USA")}


@pytest.mark.parametrize(
    ("name", "kind", "period", "growth"),
    [
        ("1A_Historic", "macro", "1976Q1", 9.3),
        ("2A_Supervisory_Baseline", "scenarios", "2025Q1", 2.1),
        ("3A_Supervisory_Severely_Adverse", "scenarios", "2025Q1", -8.9),
    ],
)
def test_federal_reserve(real, name, kind, period, growth):
    name = f"{FED}{name}_Domestic.csv"
    rows = real(name, kind=kind)
    assert_holds(rows, [cell for row in records(name)[1:] for cell in row[2:] if cell])
    first = rows.filter(indicator="gdp_growth", period=period)
    assert first.select("value", "country", "unit").row(0) == (growth, "USA", "annualised")


def test_world_bank_pages(bank):
    expected = {}
    for page in range(1, 5):
        file = real_file(f"replies/world-bank/paged_page_{page}.json")
        bank.drop(f"macro/{file.name}", file)
        observations = json.loads(file.read_bytes())[1]
        expected |= {(o["countryiso3code"], o["date"]): o["value"] for o in observations}
    rows = bank.table("macro")
    assert {(c, p): v for c, p, v in rows.select("country", "period", "value").rows()} == expected
    assert (rows.height, expected["BRA", "2024"]) == (63, 211_998_573)


def test_a_null_is_no_observation(real):
    rows = real("replies/world-bank/single_page_with_nulls.json")
    assert rows.select("country", "period", "value").rows() == [
        ("BRA", "2024", 76.023),
        ("USA", "2024", 78.890243902439),
    ]


def test_forecasts_are_a_scenario_and_never_history(real):
    name = "replies/world-bank/single_page_forecast_status.json"
    assert "marked as a forecast" in real(name, refused=True)
    assert "a column scenario" in real(name, kind="scenarios", refused=True)
    settings = "sources: [{kind: scenarios, constants: {scenario: Outlook}}]"
    rows = real(name, kind="scenarios", settings=settings)
    assert value(rows, scenario="Outlook", country="CHN", period="2028", flags="F") == 4.2


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        # Positions worked out by hand: 50; 3 * 2 + 2 = 8; 162 + 3 * 2 + 1 = 169.
        ("nama_10_gdp", ("2025", "nama_10_gdp.CP_MEUR.B1GQ", 1690012.0, "ESP", "p")),
        ("prc_hicp_minr", ("2026-10", "inflation", 2.8, "DEU", "e")),
        ("une_rt_m", ("2026-09", "unemployment_rate", 8.5, "FRA", None)),
    ],
)
def test_json_stat(real, name, cells):
    name = f"replies/eurostat/{name}.json"
    rows = real(name)
    assert_holds(rows, json.loads(real_file(name).read_bytes())["value"].values())
    assert cells in rows.select("period", "indicator", "value", "country", "flags").rows()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("world-bank/empty.json", "without observations"),
        ("world-bank/paged_page_5_beyond_last.json", "without observations"),
        ("world-bank/error_120.json", "120 Invalid value"),
        ("world-bank/error_120_two_messages.json", "120 Invalid value"),
        ("eurostat/async_warning.json", "ASYNCHRONOUS_RESPONSE"),
        ("eurostat/fault_413.xml", "EXTRACTION_TOO_BIG"),
    ],
)
def test_a_saved_failure_is_refused_with_its_cause(read, name, cause):
    assert cause in read(real_file(f"replies/{name}"), "saved.json", refused=True)
