"""Eurostat's statistics API, in JSON-stat."""

from collections.abc import Iterator, Mapping

import polars as pl

from creditcycle.indicators.countries import two_letter_code
from creditcycle.indicators.eurostat import EUROSTAT_SERIES, FROZEN, series_to_fetch
from creditcycle.ingest.fetch.client import Client
from creditcycle.ingest.fetch.request import Answer, Request, Scope
from creditcycle.ingest.macro.json_stat import eurostat_cube
from creditcycle.ingest.macro.replies import ArchivedError, ReplyError, decoded
from creditcycle.periods import Quarter
from creditcycle.settings.fetch import EurostatSettings

_OWN_CODES = {"GRC": "EL", "GBR": "UK"}
_FROZEN_AFTER = Quarter(2025, 4)


class EurostatRequest(Request):
    def __init__(
        self, dataset: str, filters: Mapping[str, str], scope: Scope, indicator: str | None = None
    ) -> None:
        self.scope, self.dataset, self.filters = scope, dataset.lower(), filters
        self.code = ".".join((self.dataset, *filters.values()))
        self.names = (indicator or self.code, self.code, self.dataset)
        # Settings may know the indicator by another of its series.
        for other in (s for s in EUROSTAT_SERIES if s.meaning.indicator == indicator):
            self.names += (other.dataset, ".".join((other.dataset, *other.filters.values())))
        self.path = f"data/{self.dataset}"
        places = (_OWN_CODES.get(country, two_letter_code(country)) for country in scope.countries)
        self.parameters = (
            ("format", "JSON"),
            ("lang", "EN"),
            *(("geo", place) for place in places),
            ("sinceTimePeriod", str(scope.since)),
            *filters.items(),
        )

    def download(self, client: Client) -> bytes:
        if self.dataset in FROZEN and self.scope.quarter > _FROZEN_AFTER:
            raise ArchivedError(
                f"a dataset frozen in December 2025; ask for {FROZEN[self.dataset]}"
            )
        return client.get(self.path, self.parameters)[0]

    def answer(self, body: bytes) -> Answer:
        cube = eurostat_cube(decoded(body))
        if cube.dataset not in (None, self.dataset):
            raise ReplyError(f"the dataset {cube.dataset}, which was not asked for")
        if "geo" not in cube.codes:
            raise ReplyError("a dataset without countries")
        for dimension, code in self.filters.items():
            # A code that Eurostat does not know gives an empty dimension, and no values.
            if (returned := cube.codes.get(dimension)) not in ([code], []):
                found = ", ".join(returned or ["absent"])
                raise ReplyError(f"{dimension} {found}, where only {code} was asked for")
        self.check_scope(cube.rows)
        is_forecast = pl.col("flags").str.contains("f").fill_null(False)
        return Answer(cube.rows.filter(~is_forecast), cube.updated)


def eurostat_requests(settings: EurostatSettings, scope: Scope) -> Iterator[EurostatRequest]:
    for name in settings.indicators:
        series = series_to_fetch(name, annual=settings.frequency == "annual")
        yield EurostatRequest(series.dataset, series.filters, scope, name)
    for other in settings.datasets:
        yield EurostatRequest(other.dataset, other.filters, scope)
