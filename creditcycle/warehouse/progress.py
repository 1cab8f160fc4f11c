"""What a run is doing, as log records. The command line shows them on standard error."""

import logging

from creditcycle.periods import Quarter
from creditcycle.warehouse.records import Receipt

log = logging.getLogger("creditcycle.progress")


def started(quarter: Quarter, asset: str) -> None:
    log.debug("%s %s", quarter, asset)


def finished(quarter: Quarter, receipt: Receipt, reused: bool) -> None:
    rows = sum(table.rows for table in receipt.tables.values())
    outcome = {
        "passed": f"{rows:,} rows, {'unchanged' if reused else f'{len(receipt.checks)} checks'}",
        "skipped": f"skipped: {receipt.message}",
        "failed": "rejected",
    }
    log.info("%s %-18s %s", quarter, receipt.asset, outcome[receipt.status])
    for notice in receipt.notices:
        log.info("    note: %s", notice)
    for check in receipt.checks:
        if check.severity == "warning" and not check.passed:
            log.warning("    warning: %s", check if check.table_name else check.detail)
