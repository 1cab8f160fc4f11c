"""A workspace as a release stored it must open, whole, in this one. None may be made again."""

import shutil
from dataclasses import dataclass

import pytest

from creditcycle.periods import Quarter
from creditcycle.warehouse.formats import FORMAT_VERSION
from creditcycle.warehouse.status import changes_since_publication
from tests.reference import REPOSITORY, real_file

DATA = REPOSITORY / "tests/data"


@dataclass(frozen=True)
class Stored:
    archive: str
    format: int
    locked: str
    allowances: dict[str, tuple[float, float]]
    """IFRS 9 and CECL by quarter, as the release printed them."""


STORED = {
    "0.1": Stored("format-1.zip", 1, "2024Q4", {"2024Q4": (79116.16, 84554.96)}),
    # Simulated data, generated scenarios and account models. `next/` has the following drop.
    "0.2": Stored(
        "workspace-0.2.tar.xz",
        1,
        "2008Q2",
        {"2008Q2": (130532.57, 332757.87), "2008Q3": (137526.91, 421424.42)},
    ),
    "0.2 on real data": Stored(
        "workspace-0.2.zip", 1, "2024Q3", {"2024Q3": (740506.34, 3354928.69)}
    ),
    # Simulated, without ratings: `haircut` with a second lien and a guarantee, and open workouts.
    "projected account models": Stored(
        "workspace-mortgages.tar.xz",
        1,
        "2010Q2",
        {"2010Q2": (1144622.07, 1733217.68), "2010Q3": (1208424.77, 1732559.43)},
    ),
    # Simulated, in three shards, with overlays, events, two currencies and curves by loan.
    "0.3": Stored(
        "workspace-0.3.tar.xz",
        1,
        "2008Q3",
        {"2008Q3": (16447587.45, 16722112.31), "2008Q4": (18336565.07, 18417232.36)},
    ),
}


@pytest.fixture(params=STORED)
def stored(request):
    return STORED[request.param]


@pytest.fixture
def opened(stored, bank):
    archive = DATA / stored.archive
    shutil.unpack_archive(archive if archive.exists() else real_file(stored.archive), bank.root)
    return bank


def test_every_format_has_a_stored_workspace():
    assert {own.format for own in STORED.values()} == set(range(1, FORMAT_VERSION + 1))


def test_it_shows_and_explains_what_was_booked(stored, opened):
    totals = opened.sql("select quarter, sum(ifrs9_ecl), sum(cecl_ecl) from ecl group by all")
    assert {quarter: tuple(amounts) for quarter, *amounts in totals.rows()} == stored.allowances
    status = opened.cli("status").out.splitlines()
    assert any(stored.locked in line and "locked" in line for line in status)

    last = max(stored.allowances)
    largest = opened.sql(
        "select arg_max(loan_id, ifrs9_ecl), max(ifrs9_ecl) from ecl "
        f"where quarter = '{last}' group by segment, stage"
    )
    for loan, booked in largest.rows():
        explained = opened.cli("explain", loan, last)
        assert explained.code == 0, explained.err
        assert f"{booked:,.2f}" in explained.out


def test_an_upgrade_alone_changes_only_the_code(stored, opened):
    """The sensor would restate an unlocked quarter for any other reason."""
    for quarter in map(Quarter.parse, stored.allowances):
        assert changes_since_publication(opened.warehouse, quarter) == ["the code version"]


def test_a_setting_edited_after_an_upgrade_is_named_alone(bank):
    shutil.unpack_archive(DATA / STORED["0.2"].archive, bank.root)
    bank.drop("creditcycle.yaml", "staging: {relative_threshold: 7}", "2008Q3")
    changes = changes_since_publication(bank.warehouse, Quarter(2008, 3))
    assert changes == ["the code version", "the setting staging"]


def test_a_write_off_from_before_events_is_explained_as_it_was_booked(bank):
    shutil.unpack_archive(DATA / STORED["0.2"].archive, bank.root)
    quarter, loan, amount = bank.sql("select quarter, loan_id, amount from write_offs").row(0)
    assert f"write_offs -{amount:,.2f}" in " ".join(bank.cli("explain", loan, quarter).out.split())


def test_every_quarter_verifies(stored, opened):
    for quarter in stored.allowances:
        verified = opened.cli("verify", quarter)
        assert verified.code == 0, verified.err


def test_it_takes_a_next_quarter(stored, opened):
    last = max(stored.allowances)
    following = str(Quarter.parse(last) + 1)
    if (opened.root / "next").exists():
        (opened.root / "next" / following).rename(opened.root / "drops" / following)
    else:
        opened.drop("loans.csv", opened.root / f"drops/{last}/loans.csv", following)
    opened.close(following)
    movement = opened.sql(f"from allowance_movement where quarter = '{following}'")
    opening = movement.filter(cause="opening")["amount"].sum()
    assert opening == pytest.approx(stored.allowances[last][0], abs=0.001)
    if stored is STORED["projected account models"]:
        # Each scenario's house prices are better than before, and the models gain a driver.
        assert movement.filter(cause="scenarios_and_weights")["amount"].sum() < 0
