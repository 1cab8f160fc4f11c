"""Columns of a rating history that change what its rows mean, under any header."""

import pytest


def history(header, *rows):
    return "\n".join(
        [f"obligor_id,date,rating,{header}", *(f"x,202{n}-01-15,{r}" for n, r in enumerate(rows))]
    )


# The rows under a header that means nothing, its role, and the ratings that then remain.
MIXED = {
    "action_class": (("B,NW", "NR,WD"), ["B", "D"]),
    "rating_term": (("A,Long-term", "B,Short-term"), ["A"]),
    "currency": (("BBB,Local", "BB,Foreign", "SD,Local"), ["BB", "D"]),
    "object_type": (("A,Obligor", "BB,Instrument"), ["A"]),
}


@pytest.mark.parametrize("role", MIXED)
def test_telling_values_must_be_mapped_or_ignored(read, role):
    rows, ratings = MIXED[role]
    content = history("Merkmal", *rows)
    refused = read("ratings", content)
    assert (refused.code, f"{{{role}: Merkmal}}" in refused.err) == (1, True)
    mapped = read("ratings", content, f"columns: {{{role}: Merkmal}}")
    assert mapped.frame()["rating"].to_list() == ratings
    assert read("ratings", content, "ignore: [Merkmal]").frame().height == len(rows)


@pytest.mark.parametrize("header", ["ISIN code", "Bond", "Rating scale", "Ccy", "Seniority"])
def test_a_telling_header_matters_where_it_varies_within_an_obligor(read, header):
    assert "a meaning for this column" in read("ratings", history(header, "A,p", "B,q")).err
    assert read("ratings", history(header, "A,p", "B,p")).frame().height == 2


@pytest.mark.parametrize(
    ("header", "rows", "role", "ratings"),
    [
        ("Plazo", ("A,Largo plazo", "B,Corto plazo"), "rating_term", ["A"]),
        ("Art", ("A,Landeswährung", "B,Fremdwährung", "A,Landeswährung"), "currency", ["B"]),
        ("FX", ("B,F", "A,L"), "currency", ["B"]),
        ("Unit", ("B,USD", "A,BRL", "B,USD"), "currency", ["B", "B"]),
        ("Scale", ("B,Global", "A,National"), "rating_type", ["B"]),
        ("Kind", ("A,Issuer Default Rating", "B,Viability Rating"), "rating_type", ["A"]),
        ("Papier", ("A,", "B,XS0987654321"), "instrument", ["A"]),
        ("Grund", ("B,Neu", "NR,Ausfall"), "action_class", ["B", "D"]),
        ("Reason", ("B,", "NR,Bankruptcy"), "action_class", ["B", "D"]),
    ],
)
def test_telling_values_in_other_words(read, header, rows, role, ratings):
    content = history(header, *rows)
    assert f"{{{role}: {header}}}" in read("ratings", content).err
    warned = read("ratings", content, settings="doubtful_files: warn")
    assert (warned.frame().height, "a meaning for this column" in warned.err) == (len(rows), True)
    mapped = read("ratings", content, f"columns: {{{role}: {header}}}")
    assert mapped.frame()["rating"].to_list() == ratings


@pytest.mark.parametrize(
    "reason", ["Withdrawn (non-default)", "Withdrawn: not in default", "Default Rating withdrawn"]
)
def test_a_withdrawal_that_denies_a_default_is_none(read, reason):
    assert read("ratings", history("action_class", f"NR,{reason}")).frame()["rating"].item() == "NR"


@pytest.mark.parametrize(
    ("header", "labels", "kept"),
    [
        ("Rating type", ("Model", "Override", "Model"), 3),
        ("Rating type", ("Initial", "Annual review", "Annual review"), 3),
        ("Currency", ("HRK", "HRK", "EUR"), 3),
        ("Currency", ("USD", "BRL", "USD"), 2),
        ("Instrument", ("Loan", "Loan", "Loan"), 3),
    ],
)
def test_ratings_that_follow_each_other_are_one_history(read, header, labels, kept):
    content = history(header, *(f"B,{label}" for label in labels))
    assert read("ratings", content).frame().height == kept


def test_a_banks_own_codes_for_a_withdrawal(read):
    source = "columns: {action_class: Grund}, values: {action_class: {Abwicklung: WD}}"
    rows = read("ratings", history("Grund", "B,", "NR,Abwicklung", "NR,Tilgung"), source).frame()
    assert rows["rating"].to_list() == ["B", "D", "NR"]


def test_xbrl_tags(read):
    content = "RAN,OBNAME,R,RAD,RAC,OAN\nS,x,B,2020-01-15,NW,\n"
    content += "S,x,,2020-02-15,,Affirmed\nS,x,WR,2021-01-15,WD,"
    rows = read("ratings", content).frame()
    assert rows.select("obligor_id", "rating", "agency").rows() == [
        ("x", "B", "S"),
        ("x", "D", "S"),
    ]


def test_instruments_can_be_asked_for_as_the_obligors(read):
    content = (
        "issuer_name,object_type,cusip,rating,rating_action_date\nx,Instrument,c1,A,2020-01-15"
    )
    assert read("ratings", content, "columns: {obligor_id: cusip}").frame().height == 1


def test_a_year_is_a_date_only_where_that_is_said(read):
    assert read("ratings", "id,Year,rating\nx,2020,A").frame()["date"].item() == "2020-12-31"
    assert "date_format: '%Y'" in read("ratings", "id,date,rating\nx,2020,A").err


def test_a_rating_cannot_end_before_it_starts(read):
    assert (
        "on or after the rating's date" in read("ratings", history("valid_to", "A,2019-01-01")).err
    )
