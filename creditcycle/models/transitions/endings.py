"""Ratings that end without a row that says so: by expiry, by age, or by absence from a snapshot."""

from bisect import bisect
from collections.abc import Collection
from itertools import pairwise

import polars as pl

from creditcycle.scale import WITHDRAWN

_OBLIGOR = ("agency", "obligor_id")
_MONTH = pl.col("date").dt.year() * 12 + pl.col("date").dt.month()
# A history looks like snapshots if this share of an obligor's next ratings come at the very next
# common date, and this share of them repeat the last.
_AT_NEXT_DATE, _REPEATED = 0.8, 0.3
# Beyond so many days a month, snapshots list at least this share of all obligors on each.
_MOST_DAYS_A_MONTH, _DAILY_SHARE = 5, 0.1


def implied_withdrawals(
    ratings: pl.DataFrame, snapshots: Collection[str], stale_after_months: int | None
) -> pl.DataFrame:
    """A row NR for each rating that ends before its obligor's next. ``snapshots`` are agencies."""
    has_ends = "valid_to" in ratings.columns and ratings["valid_to"].count() > 0
    if not ratings.height or not (has_ends or snapshots or stale_after_months):
        return ratings.clear()
    days, ends = _rated_days(ratings), []
    if has_ends:
        ends.append(pl.col("valid_to") + pl.duration(days=1))
    if stale_after_months:
        date = pl.col("date")
        last = date.dt.offset_by(f"{stale_after_months}mo")
        last = pl.when(date == date.dt.month_end()).then(last.dt.month_end()).otherwise(last)
        ends.append(last + pl.duration(days=1))
    if snapshots:
        days = _with_next_snapshot(days, ratings.filter(pl.col("agency").is_in(list(snapshots))))
        ends.append(pl.col("next_snapshot"))
    ended = days.with_columns(ends=pl.min_horizontal(ends)).filter(
        pl.col("rating") != WITHDRAWN,
        (pl.col("ends") < pl.col("next_date")).fill_null(pl.col("ends").is_not_null()),
    )
    return ended.with_columns(date="ends", rating=pl.lit(WITHDRAWN)).select(ratings.columns)


def leavers_of_snapshots(ratings: pl.DataFrame, default_label: str) -> int:
    """How many performing obligors vanish from one agency's history, if it looks like snapshots."""
    dates = ratings.select(pl.col("date").unique())
    is_dense = dates.height > _MOST_DAYS_A_MONTH * dates.select(_MONTH.n_unique()).item()
    if is_dense and ratings.height < _DAILY_SHARE * dates.height * ratings["obligor_id"].n_unique():
        return 0
    days = _with_next_snapshot(_rated_days(ratings), ratings)
    is_at_next = pl.col("next_date") <= pl.col("next_snapshot")
    followed = days.filter(pl.col("next_date").is_not_null())
    if (
        not followed.height
        or not followed.select(
            (is_at_next.fill_null(True).mean() >= _AT_NEXT_DATE)
            & ((pl.col("next_rating") == pl.col("rating")).mean() >= _REPEATED)
        ).item()
    ):
        return 0
    gone = days.filter(
        ~pl.col("rating").is_in([WITHDRAWN, default_label]),
        pl.col("next_snapshot").is_not_null(),
        ~is_at_next.fill_null(False),
    )
    return gone["obligor_id"].n_unique()


def _rated_days(ratings: pl.DataFrame) -> pl.DataFrame:
    """For each obligor and day, the rating that lasts longest, and the one that follows it."""
    lasting = ["valid_to"] if "valid_to" in ratings.columns else []
    days = ratings.sort(
        *_OBLIGOR,
        "date",
        pl.col("rating") != WITHDRAWN,
        *lasting,
        nulls_last=True,
        maintain_order=True,
    ).unique([*_OBLIGOR, "date"], keep="last", maintain_order=True)
    goes_on = pl.all_horizontal(pl.col(name) == pl.col(name).shift(-1) for name in _OBLIGOR)
    return days.with_columns(
        next_date=pl.when(goes_on).then(pl.col("date").shift(-1)),
        next_rating=pl.when(goes_on).then(pl.col("rating").shift(-1)),
    )


def _with_next_snapshot(days: pl.DataFrame, ratings: pl.DataFrame) -> pl.DataFrame:
    """The last day of the first snapshot in a later month, for the agencies of ``ratings``."""
    months = ratings.group_by("agency", month=_MONTH).agg(
        obligors=pl.col("obligor_id").n_unique(), day=pl.col("date").max()
    )
    following = []
    for (agency,), own in months.partition_by("agency", as_dict=True).items():
        last_days = dict(own.select("month", "day").iter_rows())
        taken = _snapshot_months(dict(own.select("month", "obligors").iter_rows()))
        following += [
            (agency, month, next((last_days[later] for later in taken if later > month), None))
            for month in last_days
        ]
    schema = months.select("agency", "month", next_snapshot="day").schema
    found = pl.DataFrame(following, schema, orient="row")
    days = days.with_columns(month=_MONTH)
    return days.join(found, on=["agency", "month"], how="left", maintain_order="left")


def _snapshot_months(obligors: dict[int, int]) -> list[int]:
    """A default that is dated between two snapshots must not make everyone else a leaver.

    A snapshot has at least half the obligors of the fullest month within a year of it, or else
    keeps the step of those that do.
    """
    full = sorted(
        month
        for month, count in obligors.items()
        if 2 * count >= max(obligors.get(near, 0) for near in range(month - 12, month + 13))
    )

    def keeps_step(month: int) -> bool:
        after = bisect(full, month)
        before, beyond = full[max(after - 2, 0) : after], full[after : after + 2]
        # Where yearly snapshots turn quarterly, the last year is still a whole step.
        step = max((b - a for side in (before, beyond) for a, b in pairwise(side)), default=12)
        own = beyond[0] - before[-1] if before and beyond else step
        return (month - (before[-1] if before else beyond[0])) % min(step, own, 12) == 0

    return [month for month in sorted(obligors) if keeps_step(month)]
