"""A model of each form, as the first release stored it, with what that release predicted for it."""

import json

import polars as pl
import pytest

from creditcycle.models.accounts.catalogue import read_definition
from tests.reference import REPOSITORY

RELEASED = json.loads((REPOSITORY / "tests/data/account-models-1.json").read_text())


@pytest.mark.parametrize("name", RELEASED["models"])
def test_it_predicts_the_same_and_is_stored_again_without_loss(name):
    """The movement and `explain` apply the stored model; `verify` compares it after parsing."""
    stored = RELEASED["models"][name]
    definition = read_definition(stored["definition"])
    predicted = definition.model.predict(pl.DataFrame(RELEASED["rows"]))
    assert predicted == pytest.approx(stored["predicted"], rel=1e-12)
    assert read_definition(definition.model_dump_json()) == definition
