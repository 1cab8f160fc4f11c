"""What the group makes of its entities' results."""

import dagster as dg

from dagster_creditcycle import CreditcycleResource

TOTALS = "select quarter, sum(ifrs9_ecl) from allowance group by quarter"


@dg.asset(
    deps=[["uk", "published_close"], ["ie", "published_close"]],
    group_name="group",
    owners=["team:group-finance"],
)
def group_allowance(uk: CreditcycleResource, ie: CreditcycleResource) -> dg.MaterializeResult:
    """The IFRS 9 allowance in each quarter that both have published. They share a currency."""
    british, irish = (dict(entity.sql(TOTALS).rows()) for entity in (uk, ie))
    quarters = sorted(british.keys() & irish.keys())
    return dg.MaterializeResult(metadata={q: f"{british[q] + irish[q]:,}" for q in quarters})


group_total = dg.define_asset_job("group_total", [group_allowance])
