import pytest

from tests.report.pages import FIRST, SECOND, SETTINGS
from tests.support import Bank


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """Two closes, the second through Dagster, with markup and formulas wherever text is free."""
    bank = Bank(tmp_path_factory.mktemp("reported")).with_worked_example()
    bank.settings(SETTINGS)
    bank.drop("loans.csv", FIRST, "2024Q3")
    bank.drop("loans.csv", SECOND)
    bank.close("2024Q3")
    bank.printed = bank.run().out
    return bank


@pytest.fixture
def copy(reported, tmp_path):
    return reported.copied_to(tmp_path / "copy")
