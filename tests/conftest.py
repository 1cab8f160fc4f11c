import hashlib
import os

import pytest
from hypothesis import HealthCheck, settings

from creditcycle.quality import engine, suite
from tests.support import Bank

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ["GX_ANALYTICS_ENABLED"] = "false"

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def bank(tmp_path):
    return Bank(tmp_path / "bank")


@pytest.fixture
def worked_example(bank):
    return bank.with_worked_example()


@pytest.fixture(scope="session", autouse=True)
def remembered_verdicts():
    """Hundreds of tests rebuild the very same tables. Great Expectations judges each once."""
    verdicts = {}

    def validate(frame, expectations):
        rows = hashlib.sha256(frame.rechunk().write_ipc(None).getvalue()).digest()
        key = (rows, repr(expectations))
        if key not in verdicts:
            verdicts[key] = engine.validate(frame, expectations)
        return verdicts[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(suite, "validate", validate)
        yield
