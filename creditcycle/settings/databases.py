"""The queries that fill a drop, and the database that published views are loaded into."""

import re

from pydantic import Field, field_validator

from creditcycle.errors import suggestion
from creditcycle.schema import all_tables
from creditcycle.settings.base import Name, Section
from creditcycle.settings.secrets import DatabaseUrl

LONGEST_NAME_BYTES = 63
# They tell of runs and sign-offs, and are part of no published version.
NOT_OF_A_VERSION = ("problems", "rejections", "sign_offs", "versions")


class QuerySettings(Section):
    database: DatabaseUrl
    """A Postgres URL. Write `${VAR}` for its password, or for all of it."""
    sql: Name
    """One query for the kind's columns. It may use `:reporting_date`, `:quarter_start` and
    `:quarter`."""
    may_be_empty: bool = False
    """Whether no rows is an answer, as for `events`, and not a sign of a table not yet loaded."""

    @field_validator("sql")
    @classmethod
    def _parameters_are_bare(cls, sql: str) -> str:
        # It would be compared as text, match nothing, and pass for a quarter without events.
        if quoted := re.search(r"'(:(?:quarter|quarter_start|reporting_date))'", sql):
            raise ValueError(f"{quoted[1]} without quotes")
        return sql


class ExportSettings(Section):
    database: DatabaseUrl
    """A Postgres URL. Write `${VAR}` for its password, or for all of it."""
    entity: Name
    """Marks this workspace's rows, so that several workspaces can share the tables."""
    views: tuple[Name, ...] = Field(min_length=1)
    """Each is loaded into a table of its name."""
    target_schema: Name = "creditcycle"
    """The schema of those tables."""

    @field_validator("views")
    @classmethod
    def _are_published(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name in NOT_OF_A_VERSION:
                raise ValueError(f"views of a published version; {name} is part of none")
            if name not in all_tables():
                raise ValueError(f"names of views; not {name}{suggestion(name, all_tables())}")
        return tuple(dict.fromkeys(names))

    @field_validator("entity", "target_schema")
    @classmethod
    def _names_no_variable(cls, name: str) -> str:
        if "${" in name:
            raise ValueError("the name itself: only `database` takes a ${VAR}")
        return name

    @field_validator("target_schema")
    @classmethod
    def _is_not_cut_short(cls, name: str) -> str:
        if len(name.encode()) > LONGEST_NAME_BYTES:
            raise ValueError(f"at most {LONGEST_NAME_BYTES} bytes, as Postgres keeps no more")
        return name


class ExportKeys(Section):
    export: ExportSettings | None = None
    """Where each published quarter is loaded. Changing it makes no quarter stale."""
