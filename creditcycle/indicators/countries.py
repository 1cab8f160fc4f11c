"""Countries as ISO 3166 alpha-3 codes."""

import re
import unicodedata
from functools import cache

import iso3166

# Eurostat's two codes of its own, and the names by which publishers depart from the standard's.
_OTHER_SPELLINGS = {
    "BOL": ("Bolivia",),
    "CZE": ("Czech Republic",),
    "EGY": ("Egypt, Arab Rep.",),
    "GBR": ("UK", "United Kingdom", "Great Britain"),
    "GRC": ("EL",),
    "HKG": ("Hong Kong SAR, China", "Hong Kong SAR"),
    "IRN": ("Iran", "Iran, Islamic Rep.", "Islamic Republic of Iran"),
    "KOR": ("South Korea", "Korea, Rep.", "Korea"),
    "MDA": ("Moldova",),
    "NLD": ("The Netherlands",),
    "RUS": ("Russia",),
    "SVK": ("Slovak Republic",),
    "TUR": ("Turkey",),
    "TWN": ("Taiwan", "Taiwan Province of China"),
    "TZA": ("Tanzania",),
    "USA": ("United States",),
    "VEN": ("Venezuela", "Venezuela, RB"),
    "VNM": ("Vietnam",),
}


def _plain(label: str) -> str:
    """Without accents, case, full stops or a footnote's asterisk."""
    letters = (c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    return " ".join(re.sub(r"[.*]", "", "".join(letters)).casefold().split())


@cache
def _codes() -> dict[str, str]:
    return {
        _plain(label): c.alpha3
        for c in iso3166.countries
        for label in (c.alpha2, c.alpha3, c.name, *_OTHER_SPELLINGS.get(c.alpha3, ()))
    }


def country_code(label: str) -> str:
    """The code of a country given by name or code. Any other label keeps its text."""
    return _codes().get(_plain(label), label)


def is_country(label: str) -> bool:
    return _plain(label) in _codes()


def two_letter_code(label: str) -> str:
    country = iso3166.countries_by_alpha3.get(country_code(label))
    return country.alpha2 if country else label
