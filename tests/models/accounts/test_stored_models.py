"""A model of each form, as the first release stored it, with what that release predicted for it."""

import json

import polars as pl
import pytest

from creditcycle.models.accounts.catalogue import read_definition
from creditcycle.models.accounts.learning.design import Design
from creditcycle.models.accounts.pd.lifetime import PanelTerms
from tests.reference import REPOSITORY

RELEASED = json.loads((REPOSITORY / "tests/data/account-models-1.json").read_text())


@pytest.mark.parametrize("name", RELEASED["models"])
def test_it_predicts_the_same_and_is_stored_as_the_same_text(name):
    """The movement and `explain` apply the stored model; `verify` compares the text."""
    stored = RELEASED["models"][name]
    definition = read_definition(stored["definition"])
    predicted = definition.model.predict(pl.DataFrame(RELEASED["rows"]))
    assert predicted == pytest.approx(stored["predicted"], rel=1e-12)
    assert definition.model_dump_json() == stored["definition"]


def test_a_youngest_age_above_0_is_stored():
    terms = PanelTerms(design=Design(terms=()), oldest=9, youngest=2)
    assert PanelTerms.model_validate_json(terms.model_dump_json()).youngest == 2
