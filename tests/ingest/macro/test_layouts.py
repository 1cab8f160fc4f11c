import datetime as dt
import io

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.ingest.macro.dated import frequency_of
from creditcycle.ingest.macro.json_stat import eurostat_cube
from creditcycle.ingest.macro.replies import decoded
from tests.publishers import eurostat_body

CELLS = ("period", "indicator", "value", "country")
FINLAND = [("2023", "gdp_growth", -0.9, "FIN"), ("2024", "gdp_growth", 0.375, "FIN")]
GDP = "GDP growth (annual %)"
CODE = "NY.GDP.MKTP.KD.ZG"


@pytest.mark.parametrize(
    "text",
    [
        f"Series Code,Country Code,2022 [YR2022],2023 [YR2023],2024 [YR2024]\n"
        f"{CODE},FIN,..,-0.9,0.375",
        f"Time,Time Code,Country Name,Country Code,{GDP} [{CODE}]\n"
        "2023,YR2023,Finland,FIN,-0.9\n2024,YR2024,Finland,FIN,0.375",
        f"Series Code,Time,Finland [FIN],Sweden [SWE]\n{CODE},2023,-0.9,..\n{CODE},2024,0.375,..",
        "freq,unit,na_item,geo\\TIME_PERIOD\t2023 \t2024 \nA,CLV_PCH_PRE,B1GQ,FI\t-0.9 \t0.375 bp\n"
        "A,CLV_PCH_PRE,B1GQ,SE\t: c\t: ",
        "DATAFLOW,freq,unit,na_item,geo,TIME_PERIOD,OBS_VALUE\n"
        + "".join(
            f"ESTAT:NAMA_10_GDP(1.0),A:Annual,CLV_PCH_PRE:Volumes,B1GQ:GDP,FI:Finland,{cells}\n"
            for cells in ("2022,", "2023,-0.9", "2024,0.375")
        ),
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,unit,Unit,na_item,Item,geo,Place,TIME_PERIOD,Time,OBS_VALUE\n"
        + "".join(
            f"dataflow,ESTAT:TEC00115(1.0),Growth,CLV_PCH_PRE,Volumes,B1GQ,GDP,FI,Finland,{cells}\n"
            for cells in ("2023,,-0.9", "2024,,0.375")
        ),
        "Forecasts\n\ncountry;indicator;2023;2024\nFinland;Real GDP growth;-0,9;0,375",
        "country,indicator,2023-12-31,2024-12-31\nFI,gdp_growth,-0.9,0.375",
        "date,country,gdp_growth\n2023-01-01,FI,-0.9\n2024-01-01,FI,0.375",
        "OBS_VALUE,TIME_PERIOD,geo,na_item,unit\n-0.9,2023,FI,B1GQ,CLV_PCH_PRE\n"
        "0.375,2024,FI,B1GQ,CLV_PCH_PRE",
        "freq,unit,na_item,geo\\TIME_PERIOD;2023;2024;Remark\nA,CLV_PCH_PRE,B1GQ,FI;-0.9;0.375;seen",
        f"Series Code,Country Code,2023,2024,Remark\n{CODE},FIN,-0.9,0.375,seen",
    ],
    ids=range(12),
)
def test_one_series_in_every_layout(read, text):
    assert read(text).select(CELLS).rows() == FINLAND


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("unit,geo\\TIME_PERIOD\t2023\nPC,FI\t1\nPC,SE\tsoon", "line 3, 2023: found 'soon'"),
        ("unit,geo\\TIME_PERIOD\t2023\nPC,FI\t1\nSE\t2", "a code for each of unit, geo"),
        ("unit,geo\\TIME_PERIOD\t2023-S1\nPC,FI\t1", "2023-S1"),
        (f"Series Code,Country Code,2023,Later\n{CODE},FIN,1,2", "Later: expected a year"),
        ("indicator,2024,2025F\ngdp_growth,1,2", "2025F"),
        ("DATE,UNRATE\n2024-01-01,3.7\n2024-02-01,high", "line 3, UNRATE: found 'high'"),
        ("date,gdp_growth\n2024-12-31,1", "macro.series: {gdp_growth: {frequency"),
        ("date,gdp_growth\n2024Q3,1\n2024-11-01,1", "macro.series: {gdp_growth: {frequency"),
        ("date,gdp_growth\n01/04/2024,1\n01/07/2024,1", "sources[].date_format"),
        ("period,indicator,value,unit\n2024,gdp_growth,1,EUR m", "year_on_year or annualised"),
        ("period,indicator,value,unit\n2024-12,gdp_growth,1,q/q", "a quarter"),
    ],
)
def test_what_is_unclear_is_refused(read, text, cause):
    assert cause in read(text, refused=True)


def test_unknown_flags_are_kept(read):
    rows = read("unit,geo\\time\t2023M01\t2023M02\nPC,EL\t1.5 bqz\t0 n", "estat_abc_m.tsv")
    assert rows.select(*CELLS, "flags").rows() == [
        ("2023-01", "abc_m.PC", 1.5, "GRC", "bqz"),
        ("2023-02", "abc_m.PC", 0, "GRC", "n"),
    ]


def test_fred_days_become_the_means_of_whole_months(read):
    days = "2024-01-02,4\n2024-01-03,.\n2024-01-04,4.5\n2024-01-31,5\n2024-02-01,9\n2024-02-02,9"
    rows = read(f"observation_date,DGS10\n{days}")
    assert rows.select(CELLS).rows() == [("2024-01", "treasury_10y", 4.5, "USA")]
    assert "only part of 2024-02" in read.warnings


def test_an_unknown_fred_series_keeps_its_code_and_has_no_country(read):
    rows = read("DATE,XYZ1\n2024-01-01,1\n2024-04-01,2\n2024-07-01,.")
    assert rows.select(CELLS).rows() == [("2024Q1", "XYZ1", 1, None), ("2024Q2", "XYZ1", 2, None)]


def test_each_series_of_a_file_has_its_own_frequency(read):
    rows = read("date,a,b,c\n2023-12-31,1,,\n2024-09-30,,2,\n2024-11-29,,,3\n2024-12-31,1,2,3")
    periods = rows.sort("indicator", "period")["period"].to_list()
    assert periods == ["2023", "2024", "2024Q3", "2024Q4", "2024-11", "2024-12"]


@given(st.integers(1950, 2030), st.integers(0, 11), st.integers(2, 30), st.booleans(), st.data())
def test_regular_dates_show_their_frequency(year, offset, count, at_end, data):
    name, step = data.draw(st.sampled_from([("monthly", 1), ("quarterly", 3), ("annual", 12)]))
    months = (12 * year + step * (offset + i) for i in range(count))
    days = [dt.date(m // 12, m % 12 + 1, 1) - dt.timedelta(days=at_end) for m in months]
    assert frequency_of(days) == name


@given(st.sets(st.tuples(st.integers(0, 2), st.integers(0, 1), st.integers(0, 3)), min_size=1))
def test_json_stat_values_find_their_cells(cells):
    codes = {"geo": ["AT", "BE", "CZ"], "sex": ["F", "M"], "time": ["2020", "2021", "2022", "2023"]}
    values = {8 * g + 4 * s + t: 100 * g + 10 * s + t for g, s, t in cells}
    rows = eurostat_cube(decoded(eurostat_body("d", codes, values))).rows
    assert set(rows.select("country", "indicator", "period", "value").rows()) == {
        (codes["geo"][g], f"d.{codes['sex'][s]}", codes["time"][t], 100 * g + 10 * s + t)
        for g, s, t in cells
    }


def test_the_settings_say_what_a_series_is(read):
    series = (
        "{BKT: {indicator: gdp_growth, unit: quarter_on_quarter, frequency: quarterly},"
        " unemployment_rate: {unit: fraction, frequency: monthly},"
        " bbb_spread: {unit: bp, frequency: annual}}"
    )
    text = "date,BKT,Unemployment,bbb_spread\n2024-12-31,1,0.083,135"
    rows = read(text, settings=f"macro: {{series: {series}}}")
    assert rows.select("period", "indicator", "value", "unit").rows() == [
        ("2024Q4", "gdp_growth", 4.060401, "annualised"),
        ("2024-12", "unemployment_rate", 8.3, "percent"),
        ("2024", "bbb_spread", 1.35, "percentage_points"),
    ]


def test_a_line_on_ones_own_series_does_not_relabel_a_publishers(read):
    settings = "macro: {series: {unemployment_rate: {unit: fraction}}}"
    assert read("DATE,UNRATE\n2024-02-01,3.9", settings=settings)["value"].item() == 3.9


def eba_workbook():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        book.add_worksheet("Cover").write(0, 0, "Macro-financial scenario")
        for name, past, values in (
            ("GDP", "Historical growth (%)", [-0.3, 1.5, 1.6, -2.5, -4.5]),
            ("Unemployment", "Historical value (%)", [8.3, 8.2, 7.9, 9.5, 12]),
        ):
            sheet = book.add_worksheet(name)
            sheet.write(0, 1, f"{name} in the scenarios")
            sheet.write(2, 3, past)
            sheet.merge_range(2, 4, 2, 5, "Baseline growth (%)", None)
            sheet.merge_range(2, 6, 2, 7, "Adverse growth (%)", None)
            sheet.write_row(2, 8, ["Cumulative growth (%)", "Level of deviation in 2026 (%)"])
            sheet.write_row(3, 3, [2024, 2025, 2026, 2025, 2026, None, 2026])
            sheet.write_row(4, 1, ["Suomi", "FI", *values, -6.9, -9.7])
            sheet.write_row(5, 1, ["Euro area", None, 0, 1, 2, 3, 4, 5, 6])
            sheet.write(7, 1, "Note: made up for this test.")
    return file.getvalue()


def test_an_eba_workbook_gives_paths_and_their_starting_point(read):
    rows = read(eba_workbook(), "eba.xlsx", "scenarios")
    assert rows.filter(country="FIN", indicator="gdp_growth").select(
        "scenario", "period", "value", "unit"
    ).rows() == [
        ("Baseline", "2025", 1.5, "year_on_year"),
        ("Baseline", "2026", 1.6, "year_on_year"),
        ("Adverse", "2025", -2.5, "year_on_year"),
        ("Adverse", "2026", -4.5, "year_on_year"),
    ]
    assert (rows.height, set(rows["country"])) == (16, {"FIN", "Euro area"})
    assert "Cover is not read" in read.warnings
    assert "Suomi is read as the country of its code, FI" in read.warnings
    assert "not used: Cumulative growth (%), Level of deviation" in read.warnings
    assert read(eba_workbook(), "eba.xlsx").filter(country="FIN").select(CELLS).rows() == [
        ("2024", "gdp_growth", -0.3, "FIN"),
        ("2024", "unemployment_rate", 8.3, "FIN"),
    ]
