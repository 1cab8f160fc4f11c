"""Which columns each column of the loan-level tables is computed from."""

import dagster as dg

from creditcycle.warehouse.step import StepSpec
from dagster_creditcycle.entity import Entity


def _of(table: str, columns: str) -> list[str]:
    return [f"{table}.{column}" for column in columns.split()]


_CURVES = [
    *_of("survival_curves", "survival weight"),
    *_of("account_states", "features"),
    *_of("loans", "rating segment pd_12m maturity_date behavioural_life_months"),
]
_ORIGINATION = [
    *_of("loans", "origination_date origination_rating origination_pd_12m"),
    *_of("carried_terms", "origination_date origination_rating origination_pd_12m"),
    *_of("origination_pds", "loan_id"),
]
_DEFAULT = _of("loans", "rating defaulted days_past_due nonaccrual obligor_id")
_STAGE = [
    *_CURVES,
    *_ORIGINATION,
    *_DEFAULT,
    *_of("loans", "forborne watchlist poci"),
    *_of("stage_overrides", "stage"),
    *_of("carried_terms", "last_default_date last_stage_2_date"),
]
_RATE = [*_of("fx_rates", "rate"), *_of("loans", "currency")]
_CARRYING = [*_RATE, *_of("loans", "balance accrued_interest unamortised_fees")]
_UNDRAWN = [*_RATE, *_of("loans", "undrawn limit")]
_EXPOSURE = [*_CARRYING, *_UNDRAWN, *_of("loans", "ccf"), *_of("account_models", "definition")]
_LOSS = [
    *_CURVES,
    *_EXPOSURE,
    *_of("loans", "interest_rate eir repayment payment_months balloon interest_only_until"),
    *_of("loans", "prepayment_rate lgd collateral_value haircut"),
    *_of("stages", "stage"),
]
_OVERLAY = _of("overlays", "amount basis allocation")
_AS_ON_THE_TAPE = ("loan_id", "segment", "rating", "source_file", "source_line")

SOURCES: dict[str, dict[str, list[str]]] = {
    "stages": {
        "loan_id": _of("loans", "loan_id"),
        "annual_pd": _CURVES,
        **dict.fromkeys(("origination_annual_pd", "origination_curve"), _ORIGINATION),
        **dict.fromkeys(("stage", "stage_reason", "scenario_stages", "last_stage_2_date"), _STAGE),
        "last_default_date": [*_DEFAULT, *_of("carried_terms", "last_default_date")],
    },
    "ecl": {
        **{column: _of("loans", column) for column in _AS_ON_THE_TAPE},
        **{column: _of("stages", column) for column in ("stage", "stage_reason")},
        "balance": [*_RATE, *_of("loans", "balance")],
        "gross_carrying_amount": _CARRYING,
        "undrawn": _UNDRAWN,
        "ead": _EXPOSURE,
        "approach": _of("loans", "segment instrument poci measurement"),
        "ifrs9_method": [*_of("loans", "segment"), *_of("cash_flows", "loan_id")],
        "cecl_method": [
            *_of("loans", "segment collateral_dependent"),
            *_of("cash_flows", "loan_id"),
        ],
        "priced_in": [*_RATE, *_of("loans", "poci initial_ecl purchase_price")],
        **dict.fromkeys(("ecl_12m", "ecl_lifetime", "ifrs9_modelled", "ifrs9_undrawn"), _LOSS),
        **dict.fromkeys(("cecl_modelled", "cecl_qualitative"), _LOSS),
        "cecl_undrawn": [*_LOSS, *_of("loans", "cancellable")],
        **dict.fromkeys(("ifrs9_overlay", "cecl_overlay"), _OVERLAY),
        **dict.fromkeys(("ifrs9_ecl", "cecl_ecl"), _LOSS + _OVERLAY),
    },
}


def column_lineage(spec: StepSpec, entity: Entity) -> dg.TableColumnLineage | None:
    """Of the asset's first table. Dagster has one table an asset, so another is named too."""
    makers = {table.name: upstream for upstream in spec.after for table in upstream.writes}

    def dependency(source: str) -> dg.TableColumnDep:
        table, _, column = source.partition(".")
        maker = makers[table]
        is_main = maker.writes[0].name == table
        return dg.TableColumnDep(entity.key(maker.name), column if is_main else source)

    columns = SOURCES.get(spec.writes[0].name, {})
    found = {name: [dependency(s) for s in dict.fromkeys(own)] for name, own in columns.items()}
    return dg.TableColumnLineage(found) if found else None
