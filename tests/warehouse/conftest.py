import shutil

import pytest

from tests.support import Bank


@pytest.fixture(scope="session")
def closed_once(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("closed")).with_worked_example()
    bank.close()
    return bank


@pytest.fixture
def closed(closed_once, tmp_path):
    """A copy of the four reference loans' workspace, with 2024Q4 published."""
    bank = Bank(tmp_path / "copy")
    shutil.copytree(closed_once.root, bank.root, dirs_exist_ok=True)
    return bank
