"""Realised LGD from discounted recoveries and costs, and what open cases have still to bring.

Everything is valued at the date of default, at the account's own rate. The claim is the exposure
less what has been recovered, so it accrues interest as a gross carrying amount does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.models.accounts.learning.cycle_link import log_odds

_LEAST_OPEN_CASES = 10
_STEP_MONTHS = 3


class _Months(NamedTuple):
    """Each is ``[case, month in default]``, as a share of the exposure at default."""

    claim: Floats
    """At the start of the month; 0 once closed."""
    recovered: Floats
    cured: Floats
    spent: Floats
    written_off: Floats


@dataclass(frozen=True)
class Workouts:
    cases: pl.DataFrame
    """With ``status``, ``recovered``, ``costs``, ``still_expected``, ``cure``, ``lgd``, and
    the ``months`` that each took, or has taken so far."""
    in_default: dict[int, float]
    """By months in default: the share of the claim that cases still open then go on to lose."""
    claim: Floats
    net: Floats
    """Both as in ``_Months``, without what open cases are expected to bring."""

    def weighted(self, weight: Floats) -> dict[int, float]:
        """``in_default`` from the closed cases alone, each standing for so many."""
        claim, net = self.claim * weight[:, None], self.net * weight[:, None]
        return _loss_by_month(claim, net, claim)


def realise(
    cases: pl.DataFrame, flows: pl.DataFrame, longest_months: int, extrapolate: bool = True
) -> Workouts:
    """``cases`` has ``ead``, the yearly ``rate``, ``observed_months`` since the default and
    ``cure_month``. ``flows`` has the row of its ``case``, ``month``, ``type`` and ``amount``.

    A case ends when it cures, is written off, is paid in full, or reaches ``longest_months``.
    An open one recovers, cures and is written off at the rates that others had at the same time
    in default. Without ``extrapolate`` it has no LGD.
    """
    ead, rate, observed, cure_month = (
        cases[name].cast(pl.Float64).to_numpy()
        for name in ("ead", "rate", "observed_months", "cure_month")
    )
    month = np.arange(longest_months + 1)
    case, when = flows["case"].to_numpy(), flows["month"].to_numpy()
    share = flows["amount"].fill_null(0).to_numpy() / ead[case]
    value = share * (1 + rate[case]) ** (-when / 12)

    def by_month(amounts: Floats, *types: str) -> Floats:
        table, own = np.zeros((len(ead), len(month))), flows["type"].is_in(types).to_numpy()
        np.add.at(table, (case[own], np.minimum(when[own], longest_months)), amounts[own])
        return table

    def first(happens: Flags) -> Floats:
        return np.where(happens.any(axis=1), happens.argmax(axis=1), np.inf)

    paid = by_month(share, "recovery", "sale").cumsum(axis=1) >= 1 - 1e-9
    ends = {
        "written_off": first(by_month(np.ones(len(case)), "write_off") > 0),
        "repaid": first(paid),
        "cured": np.where(np.isnan(cure_month), np.inf, np.minimum(cure_month, longest_months)),
        "timed_out": np.where(observed >= longest_months, longest_months, np.inf),
    }
    end = np.min(list(ends.values()), axis=0)
    is_open = np.isinf(end)
    status = np.where(is_open, "open", np.array(list(ends))[np.argmin(list(ends.values()), axis=0)])

    # What comes after a case has ended is already discounted, and counts in its last month.
    when = np.minimum(when, end[case]).astype(np.int64)
    recovered, spent = by_month(value, "recovery", "sale"), by_month(value, "cost")
    left = np.maximum(1 - recovered.cumsum(axis=1), 0)
    running = month <= np.minimum(end, observed)[:, None]
    closing = np.where(month == end[:, None], left, 0)
    cured = closing * (status == "cured")[:, None]
    claim = np.where(running, np.c_[np.ones(len(ead)), left[:, :-1]], 0)
    seen = _Months(claim, recovered, cured, spent, closing - cured)
    ahead = _projected(seen, np.where(is_open, observed, np.inf), left[:, -1])
    whole = _Months(*(np.add(*pair) for pair in zip(seen, ahead, strict=True)))

    net = whole.recovered + whole.cured - whole.spent
    counted = ~is_open | extrapolate
    chance = ahead.cured.sum(axis=1) / np.maximum(left[:, -1], 1e-12)
    rows = cases.with_columns(
        status=pl.Series(status, dtype=pl.String),
        months=pl.Series(np.where(is_open, observed, end).astype(np.int64)),
        recovered=pl.Series((recovered + cured).sum(axis=1) * ead),
        costs=pl.Series(spent.sum(axis=1) * ead),
        still_expected=pl.Series((ahead.recovered + ahead.cured - ahead.spent).sum(axis=1) * ead),
        cure=pl.Series(np.where(is_open, chance.clip(0, 1), status == "cured")),
        lgd=pl.Series(np.where(counted, 1 - net.sum(axis=1), np.nan), nan_to_null=True),
    )
    in_default = _loss_by_month(whole.claim[counted], net[counted], claim[counted])
    return Workouts(rows, in_default, claim, recovered + cured - spent)


def _projected(seen: _Months, last_seen: Floats, left: Floats) -> _Months:
    """Months that no case has reached yet bring nothing."""
    claims = seen.claim.sum(axis=0)
    rates = [
        np.divide(flow.sum(axis=0), claims, out=np.zeros(len(claims)), where=claims > 0)
        for flow in seen[1:]
    ]
    recovered, cured, _, written_off = rates
    stays = np.maximum(1 - recovered - cured - written_off, 0)
    claim, left = np.zeros(seen.claim.shape), left.copy()
    for month in range(len(claims)):
        unseen = month > last_seen
        claim[unseen, month] = left[unseen]
        left[unseen] *= stays[month]
    return _Months(claim, *(claim * rate for rate in rates))


def by_time_in_default(lgd: Floats, months: Integers, in_default: dict[int, float]) -> Floats:
    """Moved, in log odds, as the mean loss moves with the time in default."""
    if not in_default:
        return lgd
    mean = np.interp(months, list(in_default), list(in_default.values()))
    moved = expit(log_odds(lgd) + log_odds(mean) - log_odds(in_default[0]))
    return np.where(months > 0, moved, lgd)


def _loss_by_month(claim: Floats, net: Floats, seen_claim: Floats) -> dict[int, float]:
    """As far as enough cases were seen open."""
    losses = {}
    for month in range(0, claim.shape[1] - 1, _STEP_MONTHS):
        # Month 0 counts from before its own flows, so that it is the mean LGD.
        start = month + (month > 0)
        if np.count_nonzero(seen_claim[:, start]) < _LEAST_OPEN_CASES:
            break
        still_open = claim[:, start] > 0
        loss = 1 - net[still_open, start:].sum() / claim[:, start].sum()
        losses[month] = float(np.clip(loss, 0, 1))
    return losses
