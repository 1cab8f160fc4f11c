"""What `creditcycle fetch` asks the World Bank, Eurostat and databases for."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, StringConstraints, field_validator, model_validator

from creditcycle.errors import suggestion
from creditcycle.indicators import EUROSTAT_SET
from creditcycle.indicators.catalogue import UNITS
from creditcycle.indicators.eurostat import EUROSTAT_SERIES
from creditcycle.indicators.world_bank import WORLD_BANK_CODES, WORLD_BANK_SERIES
from creditcycle.schema import kinds
from creditcycle.settings.base import Name, Section
from creditcycle.settings.databases import QuerySettings
from creditcycle.settings.macro import Country
from creditcycle.settings.secrets import REFERENCE

READY_SET = "malinen"
Service = Literal["world_bank", "eurostat"]
SERVICES: tuple[Service, ...] = ("world_bank", "eurostat")


def web_address(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query:
        raise ValueError("an http or https address without a query")
    if parts.port == 0:  # Reading the port also checks that it is a number.
        raise ValueError("a port from 1 to 65535")
    return text.rstrip("/")


def _address_or_reference(text: str) -> str:
    """One with a variable is checked when it is used."""
    return text if REFERENCE.search(text) else web_address(text)


Code = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=80)]
Address = Annotated[Name, AfterValidator(_address_or_reference)]


class ServiceSettings(Section):
    optional: tuple[Name, ...] = ()
    """Series, by name, code or dataset, that only warn when they are empty, stale or archived."""
    timeout_seconds: float = Field(90, gt=0, le=3600)
    """How long one call may take."""
    attempts: int = Field(4, ge=1, le=10)
    """How often a call is made while the service is busy or down."""
    retry_seconds: float = Field(5, ge=0, le=600)
    """The wait before the second attempt. It doubles for each further one."""


class WorldBankSettings(ServiceSettings):
    indicators: tuple[Code, ...] = ()
    """World Bank codes, catalogue names, or `malinen` for that thesis's 50."""
    base_url: Address = "https://api.worldbank.org/v2"
    """The Indicators API, or a mirror of it. Write `${VAR}` for any password."""

    @field_validator("indicators")
    @classmethod
    def _as_codes(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = {meaning.indicator: (code,) for code, meaning in WORLD_BANK_SERIES.items()}
        ready = known | {READY_SET: WORLD_BANK_CODES}
        for name in names:
            if name not in ready and (name in UNITS or (name.islower() and "." not in name)):
                raise ValueError(f"a World Bank code, or one of {', '.join(ready)}; not {name}")
        return tuple(dict.fromkeys(c for name in names for c in ready.get(name, (name.upper(),))))


class DatasetSettings(Section):
    dataset: Code
    """Eurostat's code for it, such as `gov_10dd_edpt1`."""
    filters: dict[Code, Code] = Field(default_factory=dict)
    """A code for each of its dimensions, but for country and time."""

    @field_validator("filters")
    @classmethod
    def _not_country_or_time(cls, filters: dict[str, str]) -> dict[str, str]:
        if any(name.lower() == "geo" or "time" in name.lower().split("_") for name in filters):
            raise ValueError("no filter on geo or time: fetch.countries and fetch.since set them")
        return {name.lower(): code.upper() for name, code in filters.items()}


class EurostatSettings(ServiceSettings):
    indicators: tuple[Name, ...] = ()
    """Catalogue names, or `malinen` for that thesis's 11."""
    frequency: Literal["annual", "quarterly"] = "annual"
    """Of the indicators that come in several. For prices, `quarterly` fetches months.
    Unemployment always comes by month, as the annual series starts only in 2009."""
    datasets: tuple[DatasetSettings, ...] = ()
    """Any other series."""
    base_url: Address = "https://ec.europa.eu/eurostat/api/dissemination/statistics/1.0"
    """The statistics API, or a mirror of it. Write `${VAR}` for any password."""

    @field_validator("indicators")
    @classmethod
    def _as_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        ready = {s.meaning.indicator: (s.meaning.indicator,) for s in EUROSTAT_SERIES}
        sets = ready | {READY_SET: EUROSTAT_SET}
        for name in names:
            if name not in sets:
                raise ValueError(f"one of {', '.join(sets)}; not {name}{suggestion(name, sets)}")
        return tuple(dict.fromkeys(member for name in names for member in sets[name]))


class FetchSettings(Section):
    countries: tuple[Country, ...] = ()
    """Names, ISO codes or the publisher's codes for aggregates. By default `macro.country`."""
    since: int | None = Field(None, ge=1900, le=2999)
    """The first year to ask for. By default 1990 from the World Bank, and 1950 from Eurostat."""
    max_age_months: int | None = Field(None, ge=0)
    """How long before the quarter's end a series may stop. By default 6, or 30 if annual."""
    world_bank: WorldBankSettings = WorldBankSettings()
    eurostat: EurostatSettings = EurostatSettings()
    queries: dict[Name, QuerySettings] = Field(default_factory=dict)
    """By kind, such as `loans`, a query whose result is saved in the drop."""

    @field_validator("queries")
    @classmethod
    def _are_of_kinds(cls, queries: dict[str, QuerySettings]) -> dict[str, QuerySettings]:
        for name in queries:
            if name not in kinds():
                raise ValueError(f"kinds such as loans; not {name}{suggestion(name, kinds())}")
        return queries

    @model_validator(mode="after")
    def _countries_are_codes(self) -> Self:
        for country in self.countries:
            if not (country.isascii() and country.replace("_", "").isalnum()):
                raise ValueError(f"countries, or codes of aggregates such as EA20; not {country}")
        return self


class FetchKeys(Section):
    fetch: FetchSettings = FetchSettings()
    """What `creditcycle fetch` pulls into a drop. Without series or queries, nothing calls out."""
