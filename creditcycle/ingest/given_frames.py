"""A caller's frames, arrays and dicts, as the files that a close would read them from."""

import datetime as dt
import io
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

from creditcycle.errors import InputError, Problem
from creditcycle.scale import RatingScale


def tape_parquet(loans: Any) -> bytes:
    if isinstance(loans, pl.LazyFrame):
        loans = loans.collect()
    if not isinstance(loans, pl.DataFrame):
        loans = _from_pandas(loans)
    if objects := [name for name, dtype in loans.schema.items() if dtype == pl.Object]:
        raise InputError([Problem("loans", "numbers, dates, flags or text", column=objects[0])])
    file = io.BytesIO()
    loans.write_parquet(file, compression="lz4")
    return file.getvalue()


def _from_pandas(loans: Any) -> pl.DataFrame:
    import pandas as pd

    if not isinstance(loans, pd.DataFrame):
        expected = f"a polars or pandas DataFrame, not a {type(loans).__name__}"
        raise InputError([Problem("loans", expected)])
    if levels := [n for n in loans.index.names if n is not None and n not in loans.columns]:
        loans = loans.reset_index(levels)
    names = list(map(str, loans.columns))
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError([Problem("loans", "each column only once", column=repeated[0])])
    columns = []
    for name, (_, values) in zip(names, loans.items(), strict=True):
        if values.dtype == object or isinstance(values.dtype, pd.PeriodDtype | pd.SparseDtype):
            # Its cells may be of any types, and the close reads every cell from its text anyway.
            cells = zip(values, values.isna(), strict=True)
            columns.append(
                pl.Series(name, [None if no else _text(v) for v, no in cells], pl.String)
            )
        else:
            columns.append(pl.Series(name, values))
    return pl.DataFrame(columns)


def _text(cell: object) -> str:
    if isinstance(cell, float | np.floating):
        return np.format_float_positional(cell, trim="-")
    if isinstance(cell, Decimal):
        return f"{cell.normalize():f}"
    return str(cell.date() if isinstance(cell, dt.datetime) else cell)


def matrices_apart(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings with the file ``<key>.csv`` in place of each matrix, and those by key."""
    if not isinstance(settings, Mapping):
        raise InputError([Problem("settings", f"a dict, not a {type(settings).__name__}")])
    if settings.get("checks"):
        expected = "no such key: your own checks run only in a workspace"
        raise InputError([Problem("settings", expected, column="checks")])
    values, matrices = dict(settings), {}

    def apart(section: Any, key: str) -> Any:
        if not isinstance(section, Mapping) or (matrix := section.get("matrix")) is None:
            return section
        if isinstance(matrix, str | os.PathLike):
            return {**section, "matrix": str(Path(matrix).resolve())}
        matrices[key] = matrix
        return {**section, "matrix": f"{key}.csv"}

    if "cycle" in values:
        values["cycle"] = apart(values["cycle"], "cycle.matrix")
    if isinstance(segments := values.get("segments"), Mapping):
        # By number, as a segment's name need not be a file's.
        values["segments"] = {
            name: apart(own, f"segments[{number}].matrix")
            for number, (name, own) in enumerate(segments.items())
        }
    return values, matrices


def settings_yaml(values: Mapping[str, Any]) -> bytes:
    return yaml.safe_dump(_plain(values), sort_keys=False).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    if hasattr(value, "to_numpy") and len(getattr(value, "shape", ())) == 1:
        return _plain(value.to_numpy())
    if isinstance(value, np.ndarray):
        return list(map(_plain, value)) if value.ndim else _plain(value[()])
    # As a Python float, a float32's 0.6 would be 0.60000002.
    if isinstance(value, np.generic) and not isinstance(value, np.floating):
        return _plain(value.item())
    return value if value is None or type(value) in (bool, int) else _text(value)


def matrix_csv(key: str, matrix: Any, scale: RatingScale) -> bytes:
    """An array is in the scale's order, as is a frame without labels. Any other keeps its own."""
    states = len(scale.states)
    if hasattr(matrix, "columns"):
        names, index = list(map(str, matrix.columns)), getattr(matrix, "index", None)
        # A frame that has a column of grades may have any row numbers.
        is_indexed = index is not None and (
            index.dtype.kind != "i"
            or (len(names) <= states and list(index) != list(range(len(index))))
        )
        numbered = [name.removeprefix("column_") for name in names] == list(map(str, range(states)))
        if is_indexed or not (numbered or names == list(scale.states)):
            if index is None:
                return str(matrix.write_csv()).encode()
            return str(matrix.to_csv(index=is_indexed, index_label="from_rating")).encode()
    expected = f"numbers in {states - 1} rows and {states} columns, for {', '.join(scale.states)}"
    try:
        cells = np.asarray(matrix, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError([Problem(key, expected)]) from None
    if cells.shape not in ((states - 1, states), (states, states)):
        raise InputError([Problem(key, f"{expected}, not the shape {cells.shape}")])
    rows = [[state, *map(_text, row)] for state, row in zip(scale.states, cells, strict=False)]
    return pl.DataFrame(rows, ["from_rating", *scale.states], orient="row").write_csv().encode()
