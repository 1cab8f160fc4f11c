"""`read --suggest` prints an entry that reads the file, and applies nothing."""

import pytest
import yaml

from tests.reference import real_file
from tests.support import LOAN_HEADER

GERMAN = """\
Konto-Nr;Kunde;Bonität;Restschuld;Zinssatz;Fälligkeit;Auszahlung;Tilgungsart;Verlustquote;Verzugstage
001;K1;BBB;1.250,50;5,25;30.06.31;202003;Annuität;45;0
002;K1;B;18.000,00;11;04.03.27;201911;endfällig;70;n/a
""".encode("cp1252")


@pytest.fixture
def suggest(bank):
    def suggest(content, kind="loans", more="", name="tape [1].csv"):
        path = bank.write(name, content)
        result = bank.cli("read", path, "--as", kind, "--suggest")
        assert (result.code, (bank.root / "creditcycle.yaml").read_text()) == (0, ""), result.err
        bank.settings(result.out + more)
        return result, bank.cli("read", path, "--as", kind)

    return suggest


def test_a_foreign_tape_is_read_at_the_first_try(suggest):
    proposed, result = suggest(GERMAN)
    columns = "loan_id balance interest_rate maturity_date origination_date repayment lgd"
    assert result.frame().select(columns.split()).rows() == [
        ("001", "1250.5", "0.0525", "2031-06-30", "2020-03-31", "annuity", "0.45"),
        ("002", "18000.0", "0.11", "2027-03-04", "2019-11-30", "bullet", "0.7"),
    ]
    guesses = [line for line in proposed.out.splitlines()[3:] if not line.endswith(":")]
    assert all("# confirm: " in line for line in guesses)


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("tape_2024Q3.csv", "tape_*.csv"),
        ("20240930 tape.csv", "* tape.csv"),
        ("tape_30.09.2024.csv", "tape_*.csv"),
        ("tape Sep 2024.csv", "tape *.csv"),
        ("branch_120245.csv", "branch_120245.csv"),
    ],
)
def test_the_entry_fits_the_next_quarter_s_file(name, files, suggest):
    proposed, result = suggest(GERMAN, name=name)
    assert (yaml.safe_load(proposed.out)["sources"][0]["files"], result.code) == (files, 0)


def test_no_header_and_no_made_up_lgd(suggest):
    tape = "900001|R|5.25|150000|360|03/2019\n900002|C|4.75|98000|180|07/2020\n"
    proposed, result = suggest(tape, more="      lgd: 0.2\n      pd_12m: 0.01\n")
    assert "to do: no column gives lgd" in proposed.out
    assert "Even with this entry, it is refused" in proposed.err
    assert result.frame().row(0)[:5] == ("900001", None, "150000.0", "0.0525", "2049-03-31")


def test_a_published_layout_is_known(suggest):
    tape = "|100000000001|122024" + "|" * 107
    assert yaml.safe_load(suggest(tape)[0].out)["sources"][0]["preset"] == "fannie_mae"


def test_a_header_stays_text(suggest):
    header = LOAN_HEADER.replace("balance", '"Saldo: {x}, #1\nnet"')
    assert suggest(f"{header}\na,A,5,0.05,2030-01-31,bullet,0.4")[1].frame()["balance"][0] == "5.0"


def test_months_and_repayment_are_known_by_their_values(suggest):
    rows = [f"a,B,{n},6%,2027-06-30,Interest Only,0.4,20241{n}" for n in (1, 2)]
    _, result = suggest("\n".join([LOAN_HEADER.replace("repayment", "Type") + ",Per", *rows]))
    assert result.frame().select("balance", "repayment").rows() == [("2.0", "bullet")]


def test_a_mark_for_nothing_in_a_wide_table(suggest):
    _, result = suggest("Jahr;BIP;Quote\n2022;1,5;:\n2023;2,5;7,1", "macro")
    assert result.frame()["value"].to_list() == ["1.5", "2.5", "7.1"]


def test_a_plain_file_needs_nothing(suggest):
    assert "without any settings" in suggest("period,gdp_growth\n2024,1", "macro")[0].err


def test_a_rating_history(suggest):
    content = "Kunde,Datum,Note,Art\nx,03/04/2020,B,NW\nx,05/06/2021,NR,WD"
    proposed, result = suggest(content, "ratings")
    assert "month_first would fit too" in proposed.out
    assert result.frame().select("date", "rating").rows() == [
        ("2020-04-03", "B"),
        ("2021-06-05", "D"),
    ]


def test_of_two_headers_for_the_period_the_one_that_holds_periods(suggest):
    _, result = suggest("Quarter,Date,gdp_growth\nQ1,2024Q3,1\nQ2,2024Q4,2", "macro")
    assert result.frame()["period"].to_list() == ["2024Q3", "2024Q4"]


def test_a_wide_matrix_is_asked_only_for_what_it_lacks(suggest):
    proposed, _ = suggest("Rating,A,BB,B,D\nA,9,1,0,0\nB,0,1,8,1", "migrations")
    assert "to do: period" in proposed.out
    assert "'1'" not in proposed.out


def test_lending_club(suggest):
    more = "scale: [A, B, C, D, E, F, G]\ndefault_label: DEF\nloans: {lgd: 0.9}"
    proposed, result = suggest(real_file("loans/lending_club_2018q1.csv"), more=more)
    assert "scale: [A, B, C, D, E, F, G] and default_label: DEF" in proposed.out
    assert result.frame().row(2)[:5] == ("3", "D", "1824.63", "0.1709", "2021-02-28")
