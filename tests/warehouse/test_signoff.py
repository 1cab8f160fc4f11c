import os
import shutil

import polars as pl
import pytest

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.warehouse.parquet import read_parquet
from tests.support import WORKED_SETTINGS

TOTAL = "select sum(ifrs9_ecl) from {}"


def test_a_locked_quarter_is_frozen_until_it_is_restated_with_a_reason(closed):
    assert closed.cli("lock", "2024Q4").code == 0
    closed.settings(WORKED_SETTINGS + "staging: {relative_threshold: 50}")
    assert "locked" in closed.cli("status").out
    assert "is locked, and not run; changed: the setting staging" in closed.run().err
    assert closed.cli("run", "2024Q4").code == 1
    # The way in for the sensor, backfills and the UI.
    with pytest.raises(CreditcycleError, match="is locked"):
        closed.close()
    assert "after a change in the setting staging" in closed.cli("review", "2024Q4").err
    assert closed.sql(TOTAL.format("ecl")).item() == 79116.16

    assert closed.cli("unlock", "2024Q4").code == 2
    assert closed.cli("unlock", "2024Q4", "--reason", "the board's threshold").code == 0
    printed = closed.run().out
    assert "the board's threshold" in printed
    lines = [line.split() for line in printed.splitlines()]
    assert ["ifrs9_ecl", "2", "17,154.60", "0.00", "-17,154.60"] in lines
    assert closed.sql(TOTAL.format("ecl")).item() == 70095.22
    assert closed.sql(TOTAL.format("superseded.ecl where version = 1")).item() == 79116.16
    assert closed.sql("select locked, reason from sign_offs").rows() == [
        (True, ""),
        (False, "the board's threshold"),
    ]


def test_only_a_published_quarter_can_be_locked(closed):
    assert "not published" in closed.cli("lock", "2025Q1").err
    assert "not locked" in closed.cli("unlock", "2024Q4", "--reason", "x").err


def test_verify_needs_neither_the_drop_nor_todays_settings(closed):
    shutil.rmtree(closed.root / "drops")
    (closed.root / "approved.csv").unlink()
    closed.settings("scale: [X]")
    result = closed.cli("verify", "2024Q4")
    assert result.code == 0, result.err
    assert ["ecl", "identical"] in map(str.split, result.out.splitlines())


def test_verify_finds_an_altered_file_and_a_forged_figure(closed):
    store = closed.warehouse[Quarter(2024, 4)]
    manifest = store.manifest()
    (path,) = store.paths(manifest.files("ecl"))
    forged = read_parquet([path]).with_columns(pl.col("cecl_ecl").reverse())
    forged.write_parquet(os.fspath(path))
    assert "altered or missing since publication" in closed.cli("verify", "2024Q4").err

    manifest.receipts["ecl"].tables["ecl"] = store.put_table("ecl", forged)
    store.put_manifest(manifest.model_copy(update={"version": 2, "close_version": 2}))
    result = closed.cli("verify", "2024Q4")
    assert result.code == 1
    assert "ecl came out otherwise" in result.err
