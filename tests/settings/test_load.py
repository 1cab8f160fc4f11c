import pytest

from creditcycle.errors import InputError
from creditcycle.periods import Quarter
from creditcycle.settings.load import parse_settings


def problems(text):
    with pytest.raises(InputError) as error:
        parse_settings([("c.yaml", text)])
    return [str(problem) for problem in error.value.problems]


def test_every_fault_is_listed_with_its_line():
    text = "cycle:\n  rho: 1.5\n  objectiv: likelihood\nscenarios:\n  a: {weight: 0.5, z: [1]}\n"
    assert problems(text) == [
        "c.yaml, line 2, cycle.rho: found '1.5', expected less than 1",
        "c.yaml, line 3, cycle.objectiv: expected a known key (did you mean objective?)",
        "c.yaml, line 4, scenarios: expected weights that sum to 1, not 0.5",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cycle: {rho: 0.1}\ncycle: {rho: 0.2}", "line 2, cycle: expected this key only once"),
        ("scale: [A, B\nx: 1", "valid YAML"),
        ("satellite: {intercept: 1}", "did you mean vasicek.intercept or segments.NAME.vas"),
        ("- a", "key: value"),
        ("scale: [A, B, C, D]", "default_label that is neither a grade"),
        ("scale: [A, A]", "each grade once"),
        ("scenarios: {a: {weight: 1}}", "either z or source"),
        ("scenarios: {a: {z: [1]}}", "the key weight"),
        ("scenarios: {a: {weight: 1, z: [nan]}}", "finite"),
        ("scenarios: {a: {weight: 1, z: [1, 2], z_variance: [0.1]}}", "one z_variance for each"),
        ("cycle: {exclude: [last year]}", "years or quarters"),
        ("scale: &a [*a]", "contains itself"),
    ],
)
def test_bad_settings_say_what_was_expected(text, message):
    assert message in problems(text)[0]


def test_labels_stay_as_written():
    settings = parse_settings([("c.yaml", "scale: [01, 1.10, on]\nmacro: {country: NO}\ncecl:\n")])
    assert (settings.scale, settings.macro.country) == (("01", "1.10", "on"), "NOR")


def test_a_drop_replaces_whole_keys_from_its_quarter_on(bank):
    bank.settings("cycle: {rho: 0.1, min_obligors: 5}\nreversion_years: 4")
    bank.drop("creditcycle.yaml", "cycle: {rho: 0.2}", "2024Q3")
    before, after = (bank.warehouse.workspace.settings(Quarter(2024, n)) for n in (2, 4))
    assert (before.cycle.rho, before.cycle.min_obligors) == (0.1, 5)
    assert (after.cycle.rho, after.cycle.min_obligors, after.reversion_years) == (0.2, 50, 4)
