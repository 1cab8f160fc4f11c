"""Eurostat's data browser, the ECB, the IMF and the OECD."""

import pytest

from tests.reference import real_file

CELLS = ("period", "indicator", "value", "country")
FINLAND = [("2023", "unemployment_rate", 7.125, "FIN"), ("2024", "unemployment_rate", 8.4, "FIN")]
BROWSER = (
    "Data extracted on 04/06/2025 from [ESTAT]\nDataset: ,Unemployment [une_rt_a__custom_17]\n"
    "Age class [AGE],,From 15 to 74 years [Y15-74]\n"
    "Unit of measure,,Percentage of population in the labour force\n"
)
KEY = "LFSI.A.FI.S.UNEHRT.TOTAL0.15_74.T"
FLOW = "OECD.SDD.TPS:DSD_LFS@DF_IALFS_UNE_M(1.0)"


def rows_of(header, row):
    return "\n".join([header, row.format(2022, ""), row.format(2023, 7.125), row.format(2024, 8.4)])


LAYOUTS = {
    "browser, with codes": f"{BROWSER}Sex,,Total\nTIME,TIME,2023,2024\nGEO (Codes),GEO (Labels),,\n"
    "FI,Suomi,7.125,8.4\nSpecial value,,,\n:,not available,,",
    "browser, time down": f"{BROWSER}GEO (Labels),Finland,,Sweden,\nSEX (Labels),Total,,Total,\n"
    "TIME,,,,\n2023,7.125,b,:,\n2024,8.4,,:,",
    "ECB, resaved": f"DATE,TIME PERIOD,Rate ({KEY})\n"
    "31/12/2023,31/12/2023,7.125\n31/12/2024,2024,8.4",
    "ECB, long": rows_of(
        "KEY,FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE,OBS_STATUS", KEY + ",A,FI,{},{},A"
    ),
    "IMF, with codes": "ISO\tWEO Subject Code\tCountry\tSubject Descriptor\tUnits\tScale\t"
    "2022\t2023\t2024\t2025\tEstimates Start After\n"
    "FIN\tLUR\tFinland\tx\ty\t\tn/a\t7.125\t8.4\t8.1"
    "\t0\n\nInternational Monetary Fund, World Economic Outlook Database, April 2025",
    "OECD": rows_of(
        "DATAFLOW,REF_AREA,MEASURE,UNIT_MEASURE,ADJUSTMENT,SEX,AGE,FREQ,TIME_PERIOD,OBS_VALUE",
        FLOW + ",FIN,UNE_LF_M,PT_LF_SUB,Y,_T,Y_GE15,A,{},{}",
    ),
    "OECD, with labels": rows_of(
        "STRUCTURE,STRUCTURE_ID,REF_AREA,Reference area,MEASURE,Measure,UNIT_MEASURE,ADJUSTMENT,"
        "SEX,Sex,AGE,Age,TIME_PERIOD,Time period,OBS_VALUE,Observation value,UNIT_MULT",
        f"DATAFLOW,{FLOW},FIN,Finland,UNE_LF_M,Rate,PT_LF_SUB,Y,_T,Total,Y_GE15,15+," + "{},,{},,0",
    ),
    "OECD, former": rows_of(
        "LOCATION,INDICATOR,SUBJECT,MEASURE,FREQUENCY,TIME,Value,Flag Codes",
        "FIN,HUR,TOT,PC_LF,A,{},{},",
    ),
    "our own headers": "Country Code,Time,period,indicator,value,country,Note [a]\n"
    "x,y,2023,unemployment,7.125,FI,\nx,y,2024,unemployment,8.4,FI,",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_series_in_every_layout(read, layout):
    assert read(LAYOUTS[layout]).select(CELLS).rows() == FINLAND
    assert ("warning" in read.warnings) == (layout == "our own headers")


def test_another_breakdown_keeps_its_code(read):
    rows = read(LAYOUTS["OECD"].replace("_T,", "F,"))
    assert set(rows["indicator"]) == {"DF_IALFS_UNE_M.UNE_LF_M.PT_LF_SUB.Y.F.Y_GE15"}


def test_daily_rates_of_the_ecb_become_months(read):
    days = '"2024-01-02","02 Jan 2024","1.0"\n"2024-01-03","03 Jan 2024"\n'
    days += '"2024-01-04","04 Jan 2024","1.1"\n"2024-01-05","05 Jan 2024","1.1"\n'
    days += '"2024-01-31","31 Jan 2024","1.6"'
    rows = read(f'"DATE","TIME PERIOD","Dollar (EXR.D.USD.EUR.SP00.A)"\n{days}')
    assert rows.select(CELLS).rows() == [("2024-01", "EXR.D.USD.EUR.SP00.A", 1.2, None)]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        (
            "eurostat/tec00115_page_spreadsheet.xlsx",
            [("2020", "gdp_growth", -4.1, "DEU"), ("2015", "gdp_growth", -9.8, "UKR")],
        ),
        (
            "ecb/ECB Data Portal_20250507115252.csv",
            [("2003-01", "MIR.M.DE.B.A2C.A.C.A.2250.EUR.N", 5.39, "DEU")],
        ),
        (
            "imf/WEO_Data.xls",
            [("1980", "inflation", 7.808, "JPN"), ("2022", "inflation", 2.497, "JPN")],
        ),
    ],
)
def test_real_files_give_known_cells_and_no_warning(read, name, cells):
    file = real_file(f"macro/{name}")
    rows = read(file, file.name)
    assert set(cells) <= set(rows.select(CELLS).rows())
    assert "warning" not in read.warnings
    # Two subjects from 1980 to 2022; the two later years are projections.
    assert "imf" not in name or rows.height == 2 * 43
