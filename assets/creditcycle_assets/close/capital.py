"""Regulatory capital, and what the allowance does to it."""

from functools import partial

from creditcycle.allowance.ledger.capital import capital_ratios, irb_loans
from creditcycle.allowance.ledger.close import CLOSE_TABLES, Close
from creditcycle.allowance.loss.gaps import absent_segments
from creditcycle.errors import MissingInputError
from creditcycle.frames import height_of
from creditcycle.schema.disclosures import CAPITAL_RATIOS, IRB_CAPITAL
from creditcycle.schema.loans import LOANS
from creditcycle.settings.capital import CapitalSettings
from creditcycle.warehouse.parquet import StoredFile, scan_parquet
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.shards import Shards
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.movement import CLOSE_ASSETS
from creditcycle_assets.declare import asset


def _irb_loans_of(shard: Shard, settings: CapitalSettings) -> StoredFile:
    close = Close.published(shard.store.quarter, shard.read)
    return shard.keep("irb_loans", irb_loans(close, settings))


@asset("allowance", after=CLOSE_ASSETS, writes=[IRB_CAPITAL, CAPITAL_RATIOS], skippable=True)
def regulatory_capital(step: Step) -> None:
    """IRB risk-weighted assets, the shortfall or excess of provisions, and the capital ratios."""
    settings = step.settings.capital
    if settings is None:
        raise MissingInputError("the settings have no capital")
    named = {"capital.segments": list(settings.segments)}
    step.warn("every input and setting is used", list(absent_segments(step.scan(LOANS), named)))
    files = Shards(step, CLOSE_TABLES).map(partial(_irb_loans_of, settings=settings))
    inside = height_of(scan_parquet(files))
    if left_out := height_of(step.scan(LOANS)) - inside:
        step.notice(
            f"{left_out:,} receivable(s), loans at FVTPL or loans without a PD are outside "
            "IRB; count them in capital.other_rwa"
        )
    if not inside:
        raise MissingInputError("every loan is in a provision matrix, at FVTPL or without a PD")
    totals = step.write(IRB_CAPITAL, step.sql("irb_capital", irb_loans=files))
    rwa, shortfall = totals.select("rwa", "shortfall").sum().row(0)
    step.summarise("Capital", step.write(CAPITAL_RATIOS, capital_ratios(rwa, shortfall, settings)))
    step.highlight(rwa=f"{rwa:,}", shortfall=f"{shortfall:,}")
