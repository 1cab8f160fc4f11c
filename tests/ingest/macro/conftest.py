import polars as pl
import pytest

from tests.publishers import serving


@pytest.fixture
def read(bank):
    """What `creditcycle read` makes of a file: its rows, or with `refused` its message."""

    def read(content, name="macro.csv", kind="macro", settings="", refused=False):
        bank.settings(settings)
        result = bank.cli("read", bank.drop(f"{kind}/{name}", content), "--as", kind)
        read.warnings = result.err
        if refused:
            assert result.code == 1, result.out
            return result.err
        return result.frame().cast({"value": pl.Float64})

    return read


@pytest.fixture
def publishers():
    with serving() as server:
        yield server
