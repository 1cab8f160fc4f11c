"""What a table's schema expects of each column, and the few values of it that decide that."""

from collections.abc import Hashable, Iterator, Set
from math import inf
from typing import cast

import polars as pl

from creditcycle.quality.engine import Expectation
from creditcycle.scale import RatingScale
from creditcycle.schema.table import Table

_GIVEN = "ExpectColumnValuesToNotBeNull"
_ONE_OF = "ExpectColumnValuesToBeInSet"
_BETWEEN = "ExpectColumnValuesToBeBetween"
_ANY_VALUE = "given"


def column_expectations(table: Table, scale: RatingScale) -> Iterator[Expectation]:
    for column in table.columns:
        name, low, high = column.name, column.minimum, column.maximum
        if not column.optional:
            yield Expectation(f"{name} is given", _GIVEN, {"column": name})
        if allowed := column.allowed(scale):
            words = f"{name} is one of {', '.join(allowed)}"
            yield Expectation(words, _ONE_OF, {"column": name, "value_set": list(allowed)})
        if low is not None:
            span = f"at least {low:g}" if high is None else f"between {low:g} and {high:g}"
            bounds = {"column": name, "min_value": low, "max_value": high}
            yield Expectation(f"{name} is {span}", _BETWEEN, bounds)


def deciding_values(rows: pl.DataFrame, expectation: Expectation) -> set[Hashable]:
    """Taken from every row. They all meet the expectation just if all the rows do."""
    values = rows[expectation.arguments["column"]]
    # To pandas, and so to Great Expectations, NaN is null.
    if values.dtype.is_float() and values.is_nan().any():
        values = values.fill_nan(None)
    if expectation.kind == _GIVEN:
        return {None if values.has_nulls() else _ANY_VALUE}
    if not values.count():
        return set()
    if expectation.kind == _ONE_OF:
        return set(values.unique().drop_nulls())
    return {float(cast(float, end)) for end in (values.min(), values.max())}


def plainly_meet(expectation: Expectation, values: Set[Hashable]) -> bool:
    """The same judgement without Great Expectations, which takes seconds to load."""
    arguments = expectation.arguments
    if expectation.kind == _GIVEN:
        return None not in values
    if expectation.kind == _ONE_OF:
        return values <= set(arguments["value_set"])
    low, high = arguments["min_value"], arguments["max_value"]
    return all(low <= cast(float, value) <= (inf if high is None else high) for value in values)
