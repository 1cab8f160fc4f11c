"""Which of a workspace's rating histories are counted. Nothing is pooled unless asked."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from creditcycle.errors import MissingInputError, ModelError, suggestion
from creditcycle.models.transitions.endings import implied_withdrawals, leavers_of_snapshots
from creditcycle.scale import WITHDRAWN
from creditcycle.settings.transitions import History, TransitionSettings

UNNAMED = "unnamed"


@dataclass(frozen=True)
class ChosenSources:
    """The chosen rows of each kind, each with an ``agency`` and a ``segment``."""

    ratings: pl.DataFrame
    migrations: pl.DataFrame
    defaults: pl.DataFrame
    observed_until: pl.DataFrame
    """By agency of ``ratings``."""
    left_out: int
    warnings: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    """Of histories that look like snapshots, where the settings do not say."""

    def relations(self) -> dict[str, object]:
        """Under the names by which the statements that count cohorts read them."""
        return {
            "events": self.ratings,
            "observed_until": self.observed_until,
            "chosen_migrations": self.migrations,
            "chosen_defaults": self.defaults,
        }


def choose_sources(
    ratings: pl.DataFrame,
    migrations: pl.DataFrame,
    defaults: pl.DataFrame,
    settings: TransitionSettings,
    default_label: str = "D",
) -> ChosenSources:
    delivered = ratings.height + migrations.height + defaults.height
    if not (ratings.height or migrations.height):
        raise MissingInputError("the drops hold neither ratings nor migrations")
    one_year = pl.col("horizon_years") == 1
    longer = (
        migrations.filter(~one_year).select("source_file", "horizon_years").unique().sort(pl.all())
    )
    warnings = tuple(
        f"{file} has a {years:g}-year horizon, and is not counted as one-year transitions"
        for file, years in longer.iter_rows()
    )
    migrations = migrations.filter(one_year)
    defaults = defaults.filter(one_year, pl.col("period").is_not_null())
    if not (ratings.height or migrations.height):
        raise MissingInputError("; ".join(warnings))
    if ratings.height and migrations.height and settings.source is None:
        raise ModelError(
            "the drops hold both ratings and migrations; set transitions.source to ratings, "
            "migrations or pool"
        )
    if settings.source == "ratings":
        migrations = migrations.clear()
    elif settings.source == "migrations":
        ratings = ratings.clear()
    if not (ratings.height or migrations.height):
        raise ModelError(f"transitions.source is {settings.source}, but the drops hold none")

    def labelled(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(pl.col("agency").fill_null(UNNAMED), segment=settings.segment_by)

    ratings, migrations, defaults = map(labelled, (ratings, migrations, defaults))
    histories = _histories(sorted(ratings["agency"].unique()), settings)
    chosen = pl.col("agency").is_in(
        _agencies({*ratings["agency"].unique(), *migrations["agency"]}, settings)
    )
    defaults = _attributed(defaults, migrations)
    ratings, migrations, defaults = (
        rows.filter(chosen) for rows in (ratings, migrations, defaults)
    )
    # A country's last event says nothing of how long its source was observed.
    observed_until = _observed_until(ratings, settings)
    snapshots = [agency for agency, history in histories.items() if history == "snapshots"]
    withdrawals = implied_withdrawals(ratings, snapshots, settings.stale_after_months)
    unsaid = [] if settings.stale_after_months else [a for a, h in histories.items() if not h]
    doubts = tuple(_snapshot_doubts(ratings, unsaid, default_label))
    if settings.countries is not None:
        ratings, migrations, defaults = _in_countries(
            ratings, migrations, defaults, settings.countries
        )
    kept = ratings.height + migrations.height + defaults.height
    defaults = _kept_to_their_segments(defaults, migrations)
    if withdrawals.height:
        withdrawals = withdrawals.filter(pl.col("date") <= observed_until["day"].max())
        ratings = ratings.vstack(withdrawals.join(ratings, on=["agency", "obligor_id"], how="semi"))
    return ChosenSources(
        ratings, migrations, defaults, observed_until, delivered - kept, warnings, doubts
    )


def _histories(agencies: list[str], settings: TransitionSettings) -> dict[str, History | None]:
    if not isinstance(settings.history, dict):
        return dict.fromkeys(agencies, settings.history)
    for agency in settings.history if agencies else ():
        _require_agency(agency, agencies, "transitions.history")
    return {agency: settings.history.get(agency) for agency in agencies}


def _snapshot_doubts(ratings: pl.DataFrame, agencies: list[str], default: str) -> Iterator[str]:
    for agency in agencies:
        own = ratings.filter(agency=agency)
        has_ends = "valid_to" in own.columns and own["valid_to"].count()
        if own.height and not has_ends and (leavers := leavers_of_snapshots(own, default)):
            whose = "" if agency == UNNAMED else f" of {agency}"
            yield (
                f"the ratings{whose} look like snapshots, from which {leavers:,} obligor(s) "
                "disappear. Read as events, those stay in every later cohort, which lowers the "
                "PD. Set transitions.history to snapshots, or to events"
            )


def in_countries(countries: Sequence[str]) -> pl.Expr:
    return pl.col("country").str.to_lowercase().is_in([country.lower() for country in countries])


def _in_countries(
    ratings: pl.DataFrame,
    migrations: pl.DataFrame,
    defaults: pl.DataFrame,
    countries: tuple[str, ...],
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    present = sorted(
        {*ratings["country"].drop_nulls().unique(), *migrations["country"].drop_nulls()}
    )
    for country in countries:
        if country.lower() not in map(str.lower, present):
            raise ModelError(
                f"transitions.countries names {country!r}, but the countries at hand are: "
                f"{', '.join(present) or 'none'}{suggestion(country, present)}"
            )
    inside = in_countries(countries)
    # An obligor is kept or left out whole, by its first country: a part would hide its moves.
    at_first = inside.sort_by("date", "country").drop_nulls().first().over("agency", "obligor_id")
    return ratings.filter(at_first), migrations.filter(inside), defaults.filter(inside)


def _agencies(present: set[str], settings: TransitionSettings) -> list[str]:
    names = sorted(present)
    if settings.agencies is None:
        if len(names) > 1:
            raise ModelError(
                f"the drops hold several agencies: {', '.join(names)}; "
                "list the one to use, or those to pool, in transitions.agencies"
            )
        return names
    for agency in settings.agencies:
        _require_agency(agency, names, "transitions.agencies")
    return list(settings.agencies)


def _require_agency(agency: str, names: list[str], setting: str) -> None:
    if agency not in names:
        raise ModelError(
            f"{setting} names {agency!r}, but the agencies at hand are: "
            f"{', '.join(names)}{suggestion(agency, names)}"
        )


def _attributed(defaults: pl.DataFrame, migrations: pl.DataFrame) -> pl.DataFrame:
    """One default table and one source of matrices belong together, unless both name agencies."""
    own, theirs = set(defaults["agency"]), set(migrations["agency"])
    if len(own) == len(theirs) == 1 and UNNAMED in own | theirs:
        return defaults.with_columns(agency=pl.lit(theirs.pop()))
    return defaults


def _kept_to_their_segments(defaults: pl.DataFrame, migrations: pl.DataFrame) -> pl.DataFrame:
    """Counts of sectors or countries add up to the portfolio's rate only if they hold half of a
    matrix's row. Fewer become bare rates, which restore the defaults of their own segment alone."""
    row, obligors = ("agency", "period", "rating"), pl.col("obligors")
    sizes = (
        migrations.filter(pl.col("to_rating") != WITHDRAWN)
        .group_by("agency", "period", rating="from_rating")
        .agg(pl.col("count").sum())
    )
    names_a_part = pl.any_horizontal(pl.col("sector", "country").is_not_null())
    too_few = (names_a_part & obligors.is_not_null()).all() & (
        obligors.sum() < pl.col("count").first() / 2
    )
    rows = defaults.join(sizes, on=row, how="left", maintain_order="left")
    rows = rows.with_columns(too_few=too_few.over(row).fill_null(False))
    rates = (
        rows.filter("too_few", obligors > 0, pl.col("segment").is_not_null())
        .group_by(*row, "segment", maintain_order=True)
        .agg(default_rate=(pl.col("default_rate") * obligors).sum() / obligors.sum())
    )
    return pl.concat(
        [rows.filter(~pl.col("too_few")).select(defaults.columns), rates], how="diagonal"
    )


def _observed_until(ratings: pl.DataFrame, settings: TransitionSettings) -> pl.DataFrame:
    quarter_end = pl.col("date").max().dt.truncate("1q").dt.offset_by("2mo").dt.month_end()
    days: dict[str, dt.date] = dict(ratings.group_by("agency").agg(quarter_end).iter_rows())
    if isinstance(settings.observed_until, dict):
        for agency in settings.observed_until:
            _require_agency(agency, sorted(days), "transitions.observed_until")
        days |= settings.observed_until
    elif settings.observed_until is not None:
        days = dict.fromkeys(days, settings.observed_until)
    return pl.DataFrame(sorted(days.items()), {"agency": pl.String, "day": pl.Date}, orient="row")
