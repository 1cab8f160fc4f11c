"""What a PD model expected of each loan when it was made, as a curve that is kept."""

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loan_curves import modelled
from creditcycle.arrays import Flags, Floats, Integers, weighted_sum
from creditcycle.schema.accounts import ORIGINATION_PDS, ORIGINATION_YEARS, RECONSTRUCTED

_COLUMNS = [f"pd_to_year_{year}" for year in ORIGINATION_YEARS]
_MONTHS = 12 * np.array([0, *ORIGINATION_YEARS])


def published_curves(inputs: Inputs, ids: pl.Series) -> pl.DataFrame:
    """Rows of ``origination_pds``: the curves that these inputs book for those loans."""
    chosen = inputs.has(ids.to_frame()) & modelled.has_model(inputs, "pd")
    rows = _curves(inputs, chosen, "reporting")
    return ORIGINATION_PDS.conform(rows.with_columns(source=pl.lit("published")))


def reconstructed_curves(inputs: Inputs, ids: pl.Series) -> pl.DataFrame:
    """Today's model's view, in the long run, of each loan's first row of history.

    If that is from after its first quarter, an origination rating or PD on the tape comes first.
    """
    loans, has_grades = inputs.loans, bool(modelled.grade_pds(inputs.projection))
    chosen = inputs.has(ids.to_frame()) & modelled.has_model(inputs, "pd")
    young = chosen & modelled.has_model(inputs, "pd", "origination")
    has_pd = loans["origination_pd_12m"].is_not_null().to_numpy()
    given = has_pd | (loans["origination_rating"].is_not_null().to_numpy() & has_grades)
    late = chosen & ~given & modelled.has_model(inputs, "pd", "first_seen")
    # Without grades to place it among, the tape's PD holds for life.
    flat = loans.filter(chosen & ~young & has_pd & (not has_grades)).select(
        "loan_id",
        made_in=pl.lit(str(inputs.quarter)),
        date="origination_date",
        **dict.fromkeys(_COLUMNS, "origination_pd_12m"),
    )
    rows = [_curves(inputs, young, "origination"), _curves(inputs, late, "first_seen"), flat]
    return ORIGINATION_PDS.conform(pl.concat(rows).with_columns(source=pl.lit(RECONSTRUCTED)))


def _curves(inputs: Inputs, chosen: Flags, moment: str) -> pl.DataFrame:
    outlooks, weights = [modelled.long_run()], np.ones(1)
    if moment == "reporting":
        outlooks, weights = modelled.outlooks(inputs), inputs.projection.ifrs9.weights
    yearly = np.empty((len(chosen), len(_COLUMNS)))
    for batch in modelled.in_batches(chosen):
        curves = inputs.modelled.survival(batch, outlooks, int(_MONTHS[-1]), moment)
        ends = weighted_sum(weights, curves[:, :, _MONTHS])
        ratio = np.divide(ends[:, 1:], ends[:, :-1], 0 * ends[:, 1:], where=ends[:, :-1] > 0)
        yearly[batch] = 1 - ratio.clip(0, 1) ** (12 / np.diff(_MONTHS))
    dates = inputs.account_states.filter(moment=moment).select("loan_id", "date")
    return (
        inputs.loans.filter(chosen)
        .select("loan_id", made_in=pl.lit(str(inputs.quarter)))
        .join(dates, on="loan_id", maintain_order="left")
        .hstack([pl.Series(n, own) for n, own in zip(_COLUMNS, yearly[chosen].T, strict=True)])
    )


def survival_as_kept(inputs: Inputs, horizon: Integers) -> tuple[Floats, pl.Series]:
    """Over each loan's horizon, on its kept curve, and that curve's name; NaN and null without."""
    kept = inputs.origination_pds
    own = inputs.loans.select("loan_id").join(kept, "loan_id", "left", maintain_order="left")
    since = own.select(-contract.months_from(inputs.quarter, pl.col("date")).fill_null(0))
    start = since.to_numpy().clip(min=0)
    # The months of the horizon that fall in each span. The last span has no end.
    edges = np.r_[_MONTHS[:-1], np.inf].clip(start, start + horizon[:, None])
    survival = ((1 - own.select(_COLUMNS).to_numpy()) ** (np.diff(edges) / 12)).prod(axis=1)
    name = pl.when(source=RECONSTRUCTED).then("source").otherwise("made_in")
    return survival, own.select(name).to_series()
