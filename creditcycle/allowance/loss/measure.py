"""The one way from a bundle of inputs to each loan's allowance.

The close, stress tests, the movement's remeasuring and ``explain`` all call ``measure``.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loss.by_method import losses_by_method
from creditcycle.allowance.loss.methods import (
    NOT_MEASURED,
    as_under_cecl,
    differs_under_cecl,
    methods_of,
)
from creditcycle.allowance.loss.pd_lgd import Modelled
from creditcycle.allowance.money import from_cents, to_cents
from creditcycle.allowance.staging.stages import stage_loans
from creditcycle.arrays import Flags, Floats


@dataclass(frozen=True)
class Measurement:
    """Modelled figures, before overlays. Frames are in the reporting currency, not yet rounded.

    A loss is NaN where the inputs cannot give it; ``require_measured`` says why.
    """

    inputs: Inputs
    stages: pl.DataFrame
    methods: pl.DataFrame
    """Each loan's ``approach``, ``pool``, ``ifrs9_method`` and ``cecl_method``."""
    losses: Modelled
    """In the loans' own currencies, as is the next."""
    qualitative: Floats

    @cached_property
    def exchange_rate(self) -> Floats:
        rates = self.inputs.loans.select("balance", rate=self.inputs.exchange_rate())
        return rates["rate"].to_numpy()

    @cached_property
    def lifetime_booked(self) -> Flags:
        """``[loan, scenario]``."""
        if self.inputs.policy.staging.scenarios == "each":
            return np.array([self._stage_alone(n) > 1 for n in self._numbers]).T
        return np.broadcast_to(self.stages["stage"].to_numpy()[:, None] > 1, self.losses.cecl.shape)

    @cached_property
    def ifrs9(self) -> Floats:
        """``[loan, scenario]``, in the loans' own currencies."""
        priced_in = self.inputs.loans.select(contract.INITIAL_ECL).to_numpy()
        priced_in = priced_in * ("ifrs9" in self.inputs.policy.standards)
        booked = np.where(self.lifetime_booked, self.losses.lifetime, self.losses.twelve_month)
        return np.asarray(booked - priced_in)

    @cached_property
    def amounts(self) -> pl.DataFrame:
        """The figures that have a movement."""
        gross = (contract.GROSS - contract.INITIAL_ECL) * pl.Series(self.exchange_rate)
        return self.inputs.loans.select(
            ifrs9=self.reported(self.ifrs9), cecl=self.reported(self.losses.cecl), gross=gross
        )

    @cached_property
    def for_overlays(self) -> pl.DataFrame:
        """All that overlays are spread by: some columns of ``ecl``, and ``cecl_ead``."""
        ifrs9, cecl, gross = self.amounts
        return self.inputs.loans.select(
            "loan_id",
            "segment",
            "rating",
            self.stages["stage"],
            ead=self.reported(self.losses.ead),
            cecl_ead=self.reported(self.losses.cecl_ead),
            ifrs9_modelled=ifrs9,
            cecl_modelled=cecl,
            priced_in=self._priced_in(gross),
        )

    @cached_property
    def loans(self) -> pl.DataFrame:
        """The columns of ``ecl``, with overlays of 0; and ``cecl_ead``."""
        ifrs9, cecl, gross = self.amounts
        ifrs9_undrawn, cecl_undrawn = self._undrawn()
        return self.inputs.loans.select(
            *self.for_overlays,
            "source_file",
            "source_line",
            pl.col("balance", "undrawn") * pl.Series(self.exchange_rate),
            self.stages["stage_reason"],
            *self.methods.drop("pool"),
            gross_carrying_amount=gross,
            ecl_12m=self.reported(self.losses.twelve_month),
            ecl_lifetime=self.reported(self.losses.lifetime),
            ifrs9_ecl=ifrs9,
            ifrs9_overlay=0.0,
            ifrs9_undrawn=pl.Series(ifrs9_undrawn),
            cecl_ecl=cecl,
            cecl_overlay=0.0,
            cecl_undrawn=pl.Series(cecl_undrawn),
            cecl_qualitative=self.reported(self.qualitative),
        )

    @cached_property
    def by_scenario(self) -> pl.DataFrame:
        """The columns of ``ecl_by_scenario``."""
        figures = {
            "ecl_12m": self.losses.twelve_month,
            "ecl_lifetime": self.losses.lifetime,
            "ifrs9_ecl": self.ifrs9,
            "cecl_ecl": self.losses.cecl,
        }
        ids, numbers = self.inputs.loans["loan_id"], self._numbers
        return pl.DataFrame(
            {
                "loan_id": pl.concat([ids] * len(numbers), rechunk=True),
                "scenario": pl.Series(self.inputs.scenarios).gather(np.repeat(numbers, len(ids))),
                **{
                    n: np.multiply(v.T, self.exchange_rate, order="C").ravel()
                    for n, v in figures.items()
                },
                "stage_alone": pl.concat(map(self._stage_alone, numbers), rechunk=True),
            }
        )

    def reported(self, values: Floats) -> pl.Series:
        """Weighted over the scenarios, in the reporting currency."""
        return pl.Series(
            weighted(values, self.inputs.projection.ifrs9.weights) * self.exchange_rate
        )

    @property
    def _numbers(self) -> range:
        return range(len(self.inputs.scenarios))

    def _stage_alone(self, number: int) -> pl.Series:
        return self.stages["scenario_stages"].str.slice(number, 1).cast(pl.Int64)

    def _priced_in(self, gross: pl.Series) -> pl.Series:
        """As the difference of two rounded amounts, so that it leads from one to the other."""
        cents = np.zeros(len(gross), dtype=np.int64)
        if len(rows := np.flatnonzero(self.inputs.loans["poci"])):
            owed = self.inputs.loans[rows].select(contract.GROSS).to_series()
            cents[rows] = to_cents(owed * self.exchange_rate[rows]) - to_cents(gross[rows])
        return from_cents(cents)

    def _undrawn(self) -> Floats:
        """What each allowance would lose if nothing more could be drawn."""
        parts = np.zeros((2, self.inputs.loans.height))
        rows = np.flatnonzero(self.inputs.loans["undrawn"].to_numpy() > 0)
        if len(rows):
            lines = self.inputs.only(rows)
            balances = lines.loans.select("loan_id", balance=contract.GROSS)
            capped = lines.ead_curves.join(balances, on="loan_id").with_columns(
                ead=pl.min_horizontal("ead", "balance")
            )
            drawn = replace(lines, loans=lines.loans.with_columns(undrawn=0.0), ead_curves=capped)
            difference = self.amounts[rows] - measure(drawn).amounts
            parts[:, rows] = np.maximum(difference.select("ifrs9", "cecl").to_numpy().T, 0)
        return parts


def measure(inputs: Inputs) -> Measurement:
    """Stage the loans, unless their stages are given, and measure their losses."""
    stages = stage_loans(inputs) if inputs.stages is None else inputs.stages
    inputs = replace(inputs, stages=stages)
    methods = methods_of(inputs, inputs.impaired)
    losses, qualitative = losses_by_method(inputs, methods)
    if len(rows := np.flatnonzero(differs_under_cecl(inputs))):
        own, added = losses_by_method(as_under_cecl(inputs.only(rows)), methods[rows])
        losses.cecl[rows], losses.cecl_ead[rows], qualitative[rows] = own.cecl, own.cecl_ead, added
    if "ifrs9" not in inputs.policy.standards:
        losses.ead[:] = losses.cecl_ead
    for figures, unmeasured in (
        ((losses.twelve_month, losses.lifetime), methods["ifrs9_method"] == NOT_MEASURED),
        ((losses.cecl, qualitative), methods["cecl_method"] == NOT_MEASURED),
        ((losses.ead, losses.cecl_ead), inputs.loans.select(contract.AT_FVTPL).to_series()),
    ):
        for values in figures if unmeasured.any() else ():
            values[unmeasured.to_numpy()] = 0
    return Measurement(inputs, stages, methods, losses, qualitative)


def weighted(values: Floats, weights: Floats) -> Floats:
    """Summed in a fixed order, which a matrix product does not promise.

    Weighting the differences from the first scenario keeps a loss that is the same in every
    scenario exact, so that it rounds to the same cent.
    """
    total = values[:, 0].copy()
    for number in range(1, len(weights)):
        total += weights[number] * (values[:, number] - values[:, 0])
    return total
