"""Fetching into a drop. A file there changes only for a whole reply that passed every check."""

import logging
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Literal

from creditcycle.errors import InputError, Problem, suggestion
from creditcycle.ingest.fetch.client import Client
from creditcycle.ingest.fetch.eurostat import eurostat_requests
from creditcycle.ingest.fetch.request import Request, Scope
from creditcycle.ingest.fetch.world_bank import WorldBankRequest
from creditcycle.ingest.macro.replies import ArchivedError, BusyError, NoDataError, ReplyError
from creditcycle.periods import Quarter
from creditcycle.settings import Settings
from creditcycle.settings.fetch import Service
from creditcycle.storage.base import Storage
from creditcycle.workspace import DROPS, SETTINGS_FILE, Workspace

# After this many series in a row have used up their attempts, the service is taken to be down.
_PATIENCE = 2
_FIRST_YEARS = {"world_bank": 1990, "eurostat": 1950}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fetched:
    service: Service
    series: str
    status: Literal["fetched", "kept", "incomplete", "failed"]
    """`kept`: the drop had it already. `incomplete`: optional, and empty, stale or archived."""
    observations: int = 0
    last_period: str | None = None
    vintage: str | None = None
    cause: str | None = None

    def __str__(self) -> str:
        return f"{self.service}, {self.series}: {self.cause or self.status}"


def requests_for(service: Service, settings: Settings, quarter: Quarter) -> list[Request]:
    fetch, default = settings.fetch, settings.macro.country
    countries = fetch.countries or ((default,) if default else ())
    since = fetch.since or _FIRST_YEARS[service]
    scope = Scope(
        quarter, tuple(sorted({c.upper() for c in countries})), since, fetch.max_age_months
    )
    requests: list[Request]
    if service == "world_bank":
        requests = [WorldBankRequest(code, scope) for code in fetch.world_bank.indicators]
    else:
        requests = list(eurostat_requests(fetch.eurostat, scope))
    names = {name for request in requests for name in request.names}
    faults = {
        f"{service}.optional": f"a series that is fetched, not {name}{suggestion(name, names)}"
        for name in getattr(fetch, service).optional
        if name not in names
    }
    if requests and not (countries and all(re.fullmatch(r"\w+", c, re.ASCII) for c in countries)):
        faults["countries"] = "the countries to fetch, or one in macro.country"
    if requests and since > (quarter - 3).year:
        faults["since"] = f"a year that has ended by {quarter}"
    if faults:
        raise InputError(Problem(SETTINGS_FILE, t, column=f"fetch.{k}") for k, t in faults.items())
    return list({request.file_name: request for request in requests}.values())


def fetch_into_drop(
    workspace: Workspace, quarter: Quarter, service: Service, refresh: bool = False
) -> Iterator[Fetched]:
    """One series' failure spares the others."""
    settings = workspace.settings(quarter)
    requests = requests_for(service, settings, quarter)
    if not requests:
        return
    own = settings.fetch.world_bank if service == "world_bank" else settings.fetch.eurostat
    folder = f"{DROPS}/{quarter}/macro/{service}"
    outages = 0
    with closing(Client(own.base_url, own, f"fetch.{service}.base_url")) as client:
        for request in requests:
            optional = bool({*request.names} & {*own.optional})
            series = _Series(service, request, workspace.storage, folder, optional)
            if not refresh and (kept := series.saved()):
                yield kept
                continue
            if outages == _PATIENCE:
                yield series.failed("not tried, as the service is down")
                continue
            _log.debug("fetching %s from %s", request.names[0], service)
            try:
                outcome, outages = series.download(client), 0
            except ReplyError as error:
                outcome = series.failed(str(error))
                outages = outages + 1 if isinstance(error, BusyError) else 0
            yield outcome


@dataclass(frozen=True)
class _Series:
    service: Service
    request: Request
    storage: Storage
    folder: str
    optional: bool

    def failed(self, cause: str) -> Fetched:
        return Fetched(self.service, self.request.names[0], "failed", cause=cause)

    def saved(self) -> Fetched | None:
        body = self.storage.read(self._reply) or self.storage.read(self._empty_reply)
        with suppress(ReplyError):
            return self._judged(body, "kept") if body else None
        return None

    def download(self, client: Client) -> Fetched:
        try:
            body = self.request.download(client)
        except ArchivedError as error:
            return self._without_data(
                Fetched(self.service, self.request.names[0], "fetched"), error
            )
        outcome = self._judged(body, "fetched")
        if not outcome.observations:
            self.storage.write(self._empty_reply, body)
            return outcome
        self.storage.write(self._reply, body)
        # Replies to an earlier form of the question would conflict with this one.
        earlier = re.compile(rf"\.?{re.escape(self.request.code)}\.[0-9a-f]{{8}}\.json")
        others = filter(earlier.fullmatch, self.storage.children(self.folder))
        self.storage.remove(f"{self.folder}/{n}" for n in others if n != self.request.file_name)
        return outcome

    @property
    def _reply(self) -> str:
        return f"{self.folder}/{self.request.file_name}"

    @property
    def _empty_reply(self) -> str:
        """Hidden, so that a close does not read it, but a rerun need not ask again."""
        return f"{self.folder}/.{self.request.file_name}"

    def _judged(self, body: bytes, status: Literal["fetched", "kept"]) -> Fetched:
        answer = self.request.answer(body)
        outcome = Fetched(
            self.service, self.request.names[0], status, answer.rows.height, vintage=answer.vintage
        )
        try:
            return replace(outcome, last_period=self.request.last_period(answer.rows))
        except NoDataError as error:
            return self._without_data(outcome, error)

    def _without_data(self, outcome: Fetched, error: NoDataError) -> Fetched:
        if self.optional:
            return replace(outcome, status="incomplete", cause=str(error))
        remedy = f"to do without, list it in fetch.{self.service}.optional"
        raise NoDataError(f"{error}; {remedy}") from None
