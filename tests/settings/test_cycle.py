import pytest

from creditcycle.errors import InputError
from creditcycle.settings.cycle import vasicek_of
from creditcycle.settings.load import parse_settings

CHAMPION = "cycle: {model: vasicek, rho: 0.1}\n"


@pytest.mark.parametrize(
    ("text", "rho"),
    [
        ("cycle: {rho: 0.1}\nsegments: {S: {rho: 0.2}}", None),
        ("cycle: {rho: 0.1}\nsegments: {S: {model: vasicek}}", None),
        (CHAMPION, 0.1),
        (CHAMPION + "vasicek: {rho_by_grade: true}", None),
        (CHAMPION + "vasicek: {rho: 0.2}", 0.2),
        (CHAMPION + "vasicek: {rho: 0.2}\nsegments: {S: {rho: 0}}", 0),
        (CHAMPION + "segments: {S: {rho: 0.3, vasicek: {rho: 0.4}}}", 0.4),
    ],
)
def test_the_most_specific_rho_fixes_a_vasicek_segment(text, rho):
    assert vasicek_of(parse_settings([("c.yaml", text)]), "S").rho == rho


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vasicek: {coefficients: {gdp_growth: 1}}", "coefficients and intercept together"),
        ("vasicek: {rho: 0.1, rho_by_grade: true}", "either rho or rho_by_grade"),
        ("vasicek: {indicators: [a, a]}", "each only once"),
        ("two_parameter: {inertia_slope: 0.1}", "the key inertia_intercept"),
        ("segments: {all: {}}", "no segment named all"),
    ],
)
def test_contradictions_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_settings([("c.yaml", text)])
