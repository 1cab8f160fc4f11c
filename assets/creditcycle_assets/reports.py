"""Writing a quarter's reports, for Dagster and the command line alike."""

from collections.abc import Sequence

from creditcycle.periods import Quarter
from creditcycle.report.writing import Reports, refresh_reports
from creditcycle.warehouse.step import StepSpec
from creditcycle.warehouse.store import Warehouse


def _assets() -> Sequence[StepSpec]:
    # Slow to import, and needed only if a model report must be written.
    from creditcycle_assets.declare import all_assets

    return all_assets()


def write_reports(warehouse: Warehouse, quarter: Quarter) -> Reports:
    """Within a run, which holds the quarter's lock."""
    return refresh_reports(warehouse, quarter, _assets)


def restore_reports(warehouse: Warehouse, quarter: Quarter) -> Reports:
    """Outside a run. Any run under way finishes first."""
    with warehouse[quarter].hold(), warehouse.storage.working():
        return write_reports(warehouse, quarter)
