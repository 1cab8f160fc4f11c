"""The World Bank's Indicators API, version 2."""

import polars as pl

from creditcycle.indicators.world_bank import WORLD_BANK_SERIES
from creditcycle.ingest.fetch.client import Client
from creditcycle.ingest.fetch.request import Answer, Request, Scope
from creditcycle.ingest.macro.replies import ReplyError, decoded
from creditcycle.ingest.macro.world_bank_pages import world_bank_pages

_PER_PAGE = 1000
_MAX_PAGES = 200


class WorldBankRequest(Request):
    def __init__(self, code: str, scope: Scope) -> None:
        known = WORLD_BANK_SERIES.get(code)
        self.scope, self.code = scope, code
        self.names = (known.indicator, code) if known else (code,)
        self.last_year = scope.quarter.year - (scope.quarter.number < 4)
        self.path = f"country/{';'.join(scope.countries)}/indicator/{code}"
        years = f"{scope.since}:{self.last_year}"
        self.parameters = (("format", "json"), ("date", years), ("per_page", str(_PER_PAGE)))

    def download(self, client: Client) -> bytes:
        """Several pages are kept in one JSON list, so that they are saved all or none."""

        def page(number: int) -> tuple[bytes, int]:
            body, content = client.get(self.path, (*self.parameters, ("page", str(number))))
            return body, world_bank_pages(content)[0].paging.pages

        first, pages = page(1)
        if pages > _MAX_PAGES:
            raise ReplyError(f"{pages:,} pages, over the limit of {_MAX_PAGES}")
        if pages <= 1:
            return first
        bodies = [first, *(page(number)[0] for number in range(2, pages + 1))]
        return b"[" + b",\n".join(body.removeprefix(b"\xef\xbb\xbf") for body in bodies) + b"]"

    def answer(self, body: bytes) -> Answer:
        pages = world_bank_pages(decoded(body))
        paging, rows = pages[0].paging, pl.concat(page.rows for page in pages)
        if len({(page.paging.total, page.paging.lastupdated) for page in pages}) > 1:
            raise ReplyError("pages of different vintages: the series was updated meanwhile")
        distinct = rows.n_unique(["country", "period"])
        if not distinct == rows.height == paging.total:
            raise ReplyError(f"{distinct:,} distinct rows, where {paging.total:,} were announced")
        if others := set(rows["series_code"]) - {self.code}:
            raise ReplyError(f"the series {', '.join(sorted(others))}, which was not asked for")
        # A range of years that is wholly outside the data is ignored, and every year comes back.
        self.check_scope(rows, self.last_year)
        observed = rows.filter(pl.col("value").is_not_null(), pl.col("flags").ne_missing("F"))
        return Answer(observed, paging.lastupdated)
