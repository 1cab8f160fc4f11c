"""Writing a quarter's reports, for Dagster and the command line alike."""

from creditcycle.periods import Quarter
from creditcycle.report.writing import Reports, refresh_reports
from creditcycle.warehouse.store import Warehouse
from creditcycle_assets.declare import all_assets


def write_reports(warehouse: Warehouse, quarter: Quarter) -> Reports:
    """Within a run, which holds the quarter's lock."""
    return refresh_reports(warehouse, quarter, all_assets)


def restore_reports(warehouse: Warehouse, quarter: Quarter) -> Reports:
    """Outside a run. Any run under way finishes first."""
    with warehouse[quarter].hold(), warehouse.storage.working():
        return write_reports(warehouse, quarter)
