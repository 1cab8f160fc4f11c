"""Reading account-level models that were fitted earlier, and approved."""

from pathlib import Path

import polars as pl

from creditcycle.errors import InputError, ModelError, Problem
from creditcycle.models.accounts.catalogue import is_for, read_definition
from creditcycle.periods import Quarter
from creditcycle.schema.accounts import ACCOUNT_MODELS


class ApprovedModels:
    """A CSV of the view ``account_models``. ``name`` is the file's, as the settings give it."""

    def __init__(self, path: Path, name: str, quarter: Quarter) -> None:
        self._name, self._quarter = name, quarter
        try:
            rows = pl.read_csv(path.read_bytes(), infer_schema=False).select(ACCOUNT_MODELS.names)
        except (OSError, pl.exceptions.PolarsError):
            columns = ", ".join(ACCOUNT_MODELS.names)
            expected = f"a CSV of the view account_models, for accounts.approved: {columns}"
            raise InputError([Problem(name, expected)]) from None
        self._rows = rows.fill_null("").with_row_index("line", offset=2)

    def find(self, segment: str, purpose: str, model: str) -> tuple[str, str]:
        """Its ``fitted_in`` and ``definition``."""
        found = self._rows.filter(segment=segment, purpose=purpose, model=model)
        if found.height != 1:
            expected = f"one row for {model} in {segment}, as chosen; it has {found.height}"
            raise InputError([Problem(self._name, expected)])
        line, fitted_in, text = found.select("line", "fitted_in", "definition").row(0)
        try:
            known = Quarter.parse(fitted_in) <= self._quarter
        except ValueError:
            known = False
        if not known:
            expected = f"a quarter up to {self._quarter}"
            raise InputError([Problem(self._name, expected, line, "fitted_in", fitted_in)])
        try:
            if not is_for(purpose, read_definition(text).model):
                raise ModelError("it is of another kind")
        except ModelError as error:
            expected = f"a {purpose} model as it was published, but {error}"
            raise InputError([Problem(self._name, expected, line, "definition")]) from None
        return fitted_in, text
