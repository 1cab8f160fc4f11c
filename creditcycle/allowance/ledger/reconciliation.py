"""From the tape's balances to the ledger's control totals."""

from collections.abc import Iterator, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import exchange_rate
from creditcycle.allowance.ledger.dimensions import unpacked
from creditcycle.errors import Problem
from creditcycle.schema.ledger import LEDGER_RECONCILIATION, with_dimensions

# Amounts are added in these parts of a unit, so that a sum does not depend on its order.
_PARTS = 10_000
_ADJUSTMENTS = ("credit_balances", "exclusions", "interest_and_fees")


class Reconciliation:
    def __init__(
        self,
        tape: pl.LazyFrame,
        totals: pl.DataFrame,
        fx_rates: pl.DataFrame,
        dimensions: Sequence[str],
        included: Sequence[str],
    ) -> None:
        self._dimensions, self._totals = dimensions, unpacked(totals, dimensions).to_dicts()
        self._labels = list(dict.fromkeys(["segment", "currency", *dimensions]))
        counted = ~contract.AT_FVTPL | ("fvtpl" in included)
        extras = contract.ACCRUED * ("accrued_interest" in included) + contract.FEES * (
            "unamortised_fees" in included
        )
        amounts = {
            "tape": pl.col("balance") * ~contract.AT_FVTPL,
            "credit_balances": pl.col("credit_balance")
            * (counted & ("credit_balances" in included)),
            "exclusions": pl.col("balance") * (contract.AT_FVTPL & counted),
            "interest_and_fees": extras * counted,
        }
        sums = {name: (own * _PARTS).round().cast(pl.Int128).sum() for name, own in amounts.items()}
        groups = tape.group_by("segment", "currency", "dimensions").agg(
            **sums, loans=counted.sum(), matching=pl.len(), example=pl.col("loan_id").min()
        )
        self._groups = unpacked(
            groups.with_columns(rate=exchange_rate(fx_rates)).collect(), dimensions
        )

    def rows(self) -> pl.DataFrame:
        table = with_dimensions(LEDGER_RECONCILIATION, self._dimensions)
        return pl.DataFrame([self._row(total) for total in self._totals], table.empty().schema)

    def breaks(self, rows: pl.DataFrame) -> Iterator[Problem]:
        for total, row in zip(self._totals, rows.iter_rows(named=True), strict=True):
            named = [f"{name} {row[name]}" for name in self._labels if row[name] is not None]
            file, line, whose = (
                row["source_file"],
                row["source_line"],
                ", ".join(named) or "the book",
            )
            if abs(row["difference"]) > row["tolerance"]:
                expected = (
                    f"the tape's {row['tape'] + row['adjustments']:,} for {whose} "
                    f"({row['loans']:,} loans), within {row['tolerance']:,}; "
                    f"the break is {row['difference']:+,}"
                )
                parts = [
                    f"{name.replace('_', ' ')} {row[name]:,}" for name in _ADJUSTMENTS if row[name]
                ]
                if parts:
                    expected += f". By ledger.control_totals_include that has {', '.join(parts)}"
                yield Problem(file, expected, line, "balance", str(row["ledger"]))
            if total["loans"] not in (None, row["loans"]):
                expected = f"the tape's {row['loans']:,} loans for {whose}"
                yield Problem(file, expected, line, "loans", str(total["loans"]))

    def uncovered(self) -> Iterator[str]:
        groups = self._groups.filter(~pl.any_horizontal(map(self._matches, self._totals)))
        if groups.height:
            count, example = groups["matching"].sum(), str(groups["example"].min())
            yield f"{count:,} loan(s), such as {example}, match no control total"

    def _matches(self, total: dict[str, Any]) -> pl.Expr:
        stated = (
            pl.col(n).eq_missing(pl.lit(total[n])) for n in self._labels if total[n] is not None
        )
        return pl.all_horizontal(pl.col("matching") > 0, *stated)

    def _row(self, total: dict[str, Any]) -> dict[str, Any]:
        groups = self._groups.filter(self._matches(total))
        rates = [Decimal(1 if total["currency"] else str(rate)) for rate in groups["rate"]]

        def amount(*names: str) -> Decimal:
            parts = (
                part * rate for n in names for part, rate in zip(groups[n], rates, strict=True)
            )
            return _cents(sum(parts, Decimal(0)) / _PARTS)

        adjustments = {name: amount(name) for name in _ADJUSTMENTS}
        # Rounded as a whole, so that the parts' rounding makes no break.
        whole, adjusted = amount("tape", *_ADJUSTMENTS), sum(adjustments.values())
        ledger, tolerance = (_cents(Decimal(str(total[n]))) for n in ("balance", "tolerance"))
        return (
            total
            | adjustments
            | {
                "tape": whole - adjusted,
                "adjustments": adjusted,
                "ledger": ledger,
                "difference": whole - ledger,
                "tolerance": tolerance,
                "loans": groups["loans"].sum(),
            }
        )


def _cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)
