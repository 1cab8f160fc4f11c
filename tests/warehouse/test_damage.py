"""A file that is not as it was published is noticed, is never read, and is put back."""

import io
from decimal import Decimal

import polars as pl
import pytest

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.warehouse.signoff import lock_quarter, unlock_quarter
from creditcycle.warehouse.status import status_of
from tests.restatement import CHANGED, NEW, OLD, figures
from tests.support import WORKED_LOANS, RejectedError

QUARTER = Quarter(2024, 4)
MANIFEST = "warehouse/2024Q4/close.json"


def file_of(bank, table):
    store = bank.warehouse[QUARTER]
    return store.name_of(store.manifest().files(table)[0])


def flattered(content):
    rows, altered = pl.read_parquet(content), io.BytesIO()
    rows.with_columns(pl.col("ifrs9_ecl") * Decimal(0)).write_parquet(altered)
    return altered.getvalue()


@pytest.mark.parametrize(
    ("anywhere", "damage"),
    [("folder", flattered), ("folder", lambda c: c[:-9]), ("folder", None), ("bucket", flattered)],
    indirect=["anywhere"],
)
def test_a_damaged_table_is_seen_refused_and_repaired(anywhere, damage):
    storage, name = anywhere.warehouse.storage, file_of(anywhere, "ecl")
    whole = storage.read(name)
    if damage:
        anywhere.write(name, damage(whole))
    else:
        storage.remove([name])
    shown = anywhere.cli("status").out
    assert "stale" in shown
    assert f"damaged: {name}" in shown
    for command in (["lock", "2024Q4"], ["sql", "from ecl"], ["explain", "A", "2024Q4"]):
        result = anywhere.cli(*command)
        assert (result.code, name in result.err) == (1, True), command
    assert anywhere.sql("select sum(ifrs9_ecl) from allowance").item() == OLD[0]

    assert "is restored" in anywhere.run().err
    assert storage.read(name) == whole
    assert anywhere.sql("select version from versions").rows() == [(1,)]
    assert status_of(anywhere.warehouse, QUARTER).state == "published"


def test_a_locked_quarter_is_repaired_from_the_archive_whatever_its_drop_has_become(closed):
    lock_quarter(closed.warehouse, QUARTER)
    closed.drop("loans.csv", "changed since")
    closed.write(file_of(closed, "stages"), "lost")
    closed.write(file_of(closed, "ecl"), "lost")
    assert status_of(closed.warehouse, QUARTER).is_damaged
    closed.run("2024Q4")
    assert figures(closed) == OLD


def test_a_signed_off_version_is_repaired_after_its_restatement(closed):
    lock_quarter(closed.warehouse, QUARTER)
    unlock_quarter(closed.warehouse, QUARTER, "a new threshold")
    signed = file_of(closed, "ecl")
    closed.settings(CHANGED)
    closed.close()
    closed.write(signed, "lost")
    closed.run()
    assert closed.sql("select sum(ifrs9_ecl) from superseded.ecl").item() == OLD[0]


def test_the_archive_is_repaired_from_the_drop_and_what_is_beyond_repair_is_an_error(closed):
    lock_quarter(closed.warehouse, QUARTER)
    digest = closed.warehouse[QUARTER].manifest().inputs["drops/2024Q4/loans.csv"]
    copy = closed.write(f"warehouse/inputs/{digest}", "lost")
    closed.run()
    assert copy.read_bytes() == WORKED_LOANS.read_bytes()

    copy.write_text("lost")
    closed.drop("loans.csv", "lost too")
    for result in (closed.cli("run"), closed.cli("run", "2024Q4")):
        assert (result.code, "restore them from a backup" in result.err) == (1, True)


def test_the_next_quarter_does_not_open_on_an_altered_table(closed):
    name = file_of(closed, "allowance")
    closed.write(name, flattered((closed.root / name).read_bytes()))
    closed.drop("loans.csv", WORKED_LOANS, "2025Q1")
    with pytest.raises(RejectedError, match="is altered or missing"):
        closed.close("2025Q1")


@pytest.mark.parametrize(
    ("anywhere", "content"),
    [("folder", None), ("folder", b""), ("bucket", b'{"job": "clo')],
    indirect=["anywhere"],
)
def test_a_damaged_manifest_is_recovered_from_its_copy(anywhere, content):
    storage = anywhere.warehouse.storage
    whole = storage.read(MANIFEST)
    if content is None:
        storage.remove([MANIFEST])
    else:
        anywhere.write(MANIFEST, content)
    assert figures(anywhere) == OLD
    assert f"damaged: {MANIFEST}" in anywhere.cli("status").out
    with pytest.raises(CreditcycleError, match="damaged"):
        lock_quarter(anywhere.warehouse, QUARTER)
    anywhere.run()
    assert storage.read(MANIFEST) == whole


def test_a_copy_that_a_killed_run_left_never_replaces_the_signed_version(closed):
    signed = (closed.root / MANIFEST).read_bytes()
    closed.settings(CHANGED)
    closed.close()
    # As release 0.2 left it, when killed between the copy and the manifest.
    closed.write(MANIFEST, signed)
    lock_quarter(closed.warehouse, QUARTER)
    closed.write(MANIFEST, "damaged")
    assert figures(closed) == OLD


def test_prune_shows_first_and_spares_what_any_kept_version_needs(closed):
    def prune(*options):
        result = closed.cli("prune", *options)
        assert result.code == 0, result.err
        return result.out

    storage, first = closed.warehouse.storage, file_of(closed, "ecl_by_scenario")
    opened_on = file_of(closed, "ecl")
    closed.drop("loans.csv", WORKED_LOANS, "2025Q1")
    closed.close("2025Q1")
    closed.settings(CHANGED)
    closed.close()
    stray = "warehouse/2024Q4/tables/ecl/" + "0" * 32 + ".parquet"
    closed.write(stray, "of a run that was never published")

    assert [line.split()[0] for line in prune().splitlines() if "warehouse/" in line] == [stray]
    assert storage.entry(stray)
    removed = prune("--keep", "1", "--yes")
    assert first in removed
    assert (storage.entry(stray), storage.entry(first)) == (None, None)
    assert storage.entry(opened_on)
    assert prune("--keep", "1") == ""
    assert closed.sql("select sum(ifrs9_ecl) from ecl where quarter = '2024Q4'").item() == NEW[0]
    assert closed.cli("verify", "2025Q1").code == 0


def test_prune_keeps_a_signed_off_version(anywhere):
    lock_quarter(anywhere.warehouse, QUARTER)
    unlock_quarter(anywhere.warehouse, QUARTER, "a new threshold")
    anywhere.settings(CHANGED)
    anywhere.close()
    anywhere.write("warehouse/inputs/" + "0" * 64, "of a run that was killed")
    assert "Removed 1 file(s)" in anywhere.cli("prune", "--keep", "1", "--yes").err
    assert anywhere.sql("select sum(ifrs9_ecl) from superseded.ecl").item() == OLD[0]
