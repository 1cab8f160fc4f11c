"""An exception need not have a message, as a bare `raise TimeoutError` shows."""

from unittest.mock import patch

import pytest

from creditcycle.periods import Quarter
from creditcycle.storage.base import StorageError
from creditcycle.storage.objects import Objects
from creditcycle.warehouse.publishing import record_attempt
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.status import status_of


def test_status_names_the_asset_that_failed(bank):
    bank.drop("loans.csv", "loan_id\nA", "2024Q4")
    store = bank.warehouse[quarter := Quarter(2024, 4)]
    store.put_receipt(Receipt(asset="ecl", run_id="1", finished_at="", status="failed", inputs={}))
    record_attempt(store, "close", "1")
    status = status_of(bank.warehouse, quarter)
    assert (status.state, status.reason.strip()) == ("failed", "ecl:")


def test_object_storage_names_the_kind_of_error():
    with (
        patch("creditcycle.storage.objects.store.from_url", side_effect=TimeoutError),
        pytest.raises(StorageError, match="s3://bank: TimeoutError"),
    ):
        Objects("s3://bank", {})
