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


def test_a_banks_own_codes_for_a_withdrawal(read):
    source = "columns: {action_class: Grund}, values: {action_class: {Insolvenz: WD}}"
    rows = read("ratings", history("Grund", "B,", "NR,Insolvenz", "NR,Tilgung"), source).frame()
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
