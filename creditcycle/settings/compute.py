"""Where, and in what portions, the loan-level work runs."""

from pydantic import Field

from creditcycle.settings.base import Section


class ComputeSettings(Section):
    shard_loans: int = Field(250_000, ge=1)
    """How many loans are stored and measured together. Memory grows with it."""
    dask_scheduler: str | None = Field(None, pattern=r"^(tcp|tls)://\S+:\d+$")
    """A Dask scheduler's address, such as `tcp://127.0.0.1:8786`. Its workers then stage, measure
    and check the shards. They need this release, and the workspace: its folder under the same
    path, or keys to its bucket.
    A `tls://` address takes its certificates from Dask's own configuration."""
    wait_seconds: float = Field(60, gt=0)
    """How long a run waits for that scheduler to answer, or to have a worker, before it fails."""


class ComputeKeys(Section):
    compute: ComputeSettings = ComputeSettings()
    """None of these changes a figure, so changing them makes no quarter stale."""
