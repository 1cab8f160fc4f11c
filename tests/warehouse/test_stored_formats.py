"""A workspace as each format's release stored it must open, whole, in this one."""

import zipfile

import pytest

from creditcycle.warehouse.formats import FORMAT_VERSION
from tests.reference import REPOSITORY
from tests.support import WORKED_SETTINGS, Bank


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_quarter_reads_verifies_and_opens_the_next(tmp_path, version):
    zipfile.ZipFile(REPOSITORY / f"tests/data/format-{version}.zip").extractall(tmp_path)
    bank = Bank(tmp_path, WORKED_SETTINGS)
    assert bank.sql("select sum(ifrs9_ecl), sum(cecl_ecl) from ecl").row(0) == (79116.16, 84554.96)
    assert "locked" in bank.cli("status").out
    assert bank.cli("verify", "2024Q4").code == 0

    bank.drop("loans.csv", tmp_path / "drops/2024Q4/loans.csv", "2025Q1")
    opening = bank.table("allowance_movement", quarter="2025Q1").filter(cause="opening")
    assert opening["amount"].sum() == pytest.approx(79116.16, abs=0.001)
