"""Manifests and other records that are altered, and damage to what is no longer published."""

import json

import pytest

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.warehouse.archive import ArchivedWorkspace
from creditcycle.warehouse.signoff import lock_quarter, unlock_quarter
from creditcycle.warehouse.status import status_of
from creditcycle.warehouse.store import QuarterStore
from tests.buckets import BucketBank
from tests.restatement import CHANGED, NEW, OLD, figures
from tests.support import WORKED_LOANS, RejectedError

QUARTER = Quarter(2024, 4)
MANIFEST, COPY = "warehouse/2024Q4/close.json", "warehouse/2024Q4/versions/close-0001.json"


def edit(bank, name, change):
    record = json.loads((bank.root / name).read_text())
    change(record)
    bank.write(name, json.dumps(record))


def without_the_loans(manifest):
    manifest["receipts"]["ecl"]["tables"]["ecl"]["files"] = []


@pytest.mark.parametrize("altered", [MANIFEST, COPY])
def test_a_manifest_that_still_parses_is_neither_believed_nor_copied(closed, altered):
    whole = (closed.root / MANIFEST).read_bytes()
    lock_quarter(closed.warehouse, QUARTER)
    edit(closed, altered, without_the_loans)
    assert figures(closed) == OLD
    assert f"damaged: {altered} " in status_of(closed.warehouse, QUARTER).reason
    assert "Every file is needed" in closed.cli("prune", "--yes").err
    closed.run()
    assert {(closed.root / name).read_bytes() for name in (MANIFEST, COPY)} == {whole}


def test_of_an_earlier_releases_two_manifests_that_differ_neither_is_chosen(closed):
    for name in (MANIFEST, COPY):
        edit(closed, name, lambda manifest: manifest.pop("_sha256"))
    assert figures(closed) == OLD
    edit(closed, COPY, without_the_loans)
    with pytest.raises(CreditcycleError, match="delete the one that is wrong"):
        figures(closed)
    (closed.root / COPY).unlink()
    assert closed.warehouse[QUARTER].mend_manifests() == [COPY]
    assert figures(closed) == OLD


def test_an_altered_receipt_sign_off_or_archive_is_not_believed(closed):
    store = closed.warehouse[QUARTER]
    edit(closed, "warehouse/2024Q4/receipts/ecl.json", lambda receipt: receipt.update(tables={}))
    assert store.receipt("ecl") is None

    lock_quarter(closed.warehouse, QUARTER)
    unlock_quarter(closed.warehouse, QUARTER, "a new threshold")
    first = "warehouse/2024Q4/sign-offs/0001.json"
    edit(closed, first, lambda sign_off: sign_off.update(user="another"))
    with pytest.raises(CreditcycleError, match=r"0001\.json is damaged"):
        store.sign_offs()
    (closed.root / first).unlink()
    with pytest.raises(CreditcycleError, match=r"0001\.json is damaged or missing"):
        store.sign_offs()

    closed.write(f"warehouse/inputs/{store.manifest().inputs['creditcycle.yaml']}", CHANGED)
    with pytest.raises(CreditcycleError, match="is altered or missing"):
        ArchivedWorkspace(closed.warehouse, store.manifest()).settings()


def test_an_old_manifest_that_is_put_back_does_not_replace_the_signed_one(closed):
    closed.settings(CHANGED)
    closed.close()
    lock_quarter(closed.warehouse, QUARTER)
    closed.write(MANIFEST, closed.root / COPY)
    assert figures(closed) == NEW
    assert closed.warehouse[QUARTER].mend_manifests() == [MANIFEST]


def test_damaged_history_is_named_and_repaired_and_stops_only_prune(closed):
    store = closed.warehouse[QUARTER]
    closed.drop("loans.csv", "loan_id\n1")
    with pytest.raises(RejectedError):
        closed.close()
    (rejection,) = store.rejections()
    opened_on = store.name_of(store.manifest().files("ecl")[0])
    closed.drop("loans.csv", WORKED_LOANS)
    closed.drop("loans.csv", WORKED_LOANS, "2025Q1")
    closed.close("2025Q1")
    lock_quarter(closed.warehouse, QUARTER + 1)
    closed.settings(CHANGED)
    closed.close()

    names = [opened_on, store.name_of(rejection.audit["rejections"].files[0])]
    whole = [store.storage.read(name) for name in names]
    store.storage.remove(names)
    assert opened_on in closed.cli("status").err
    assert "the history of" not in closed.run().err
    assert [store.storage.read(name) for name in names] == whole

    for record in (COPY, "warehouse/2024Q4/rejections/test-loans.json"):
        closed.write(record, "lost")
    assert closed.sql("select sum(ifrs9_ecl) from ecl where quarter = '2024Q4'").item() == NEW[0]
    assert f"the history of 2024Q4 is damaged: {COPY}" in closed.run().err
    assert "Nothing was removed" in closed.cli("prune", "--yes").err


def test_a_lock_that_was_paused_through_a_publication_signs_nothing(closed, s3, monkeypatch):
    bank, add = BucketBank(closed), QuarterStore.add_sign_off

    def overtaken(store, sign_off):
        monkeypatch.setattr(QuarterStore, "add_sign_off", add)
        store.put_manifest(store.manifest().model_copy(update={"version": 2, "close_version": 2}))
        add(store, sign_off)

    monkeypatch.setattr(QuarterStore, "add_sign_off", overtaken)
    with pytest.raises(CreditcycleError, match="version 2 was published while version 1"):
        lock_quarter(bank.warehouse, QUARTER)
    assert not bank.warehouse[QUARTER].is_locked()
