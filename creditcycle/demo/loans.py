"""A simulated loan book that lives on from quarter to quarter."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import polars as pl

from creditcycle.allowance.contract import months_from
from creditcycle.demo.ratings import DEFAULT, SCALE, Migration
from creditcycle.periods import Quarter
from creditcycle.schema.loans import LOANS


@dataclass(frozen=True)
class Product:
    segment: str
    share: float
    repayment: str
    typical_amount: float
    longest_years: int
    payment_months: int
    base_rate: float
    lgd: float
    typical_grade: float
    cover: float = 0.0
    """Collateral over the amount lent."""
    prepayment_rate: float = 0.0


_PRODUCTS = (
    Product("mortgage", 0.34, "annuity", 170_000, 30, 1, 0.05, 0.7, 3.2, 1.15, 0.08),
    Product("consumer", 0.26, "annuity", 14_000, 6, 1, 0.08, 0.75, 4.0, 0.0, 0.1),
    Product("credit line", 0.16, "revolving", 30_000, 4, 1, 0.09, 0.7, 3.9),
    Product("small business", 0.16, "linear", 150_000, 10, 3, 0.06, 0.55, 3.8, 0.6, 0.03),
    Product("corporate", 0.08, "bullet", 600_000, 8, 6, 0.05, 0.45, 2.7),
)
_LONGEST_AGE_MONTHS = 84
_WRITE_OFF_RATE = 0.2
# The chance, by grade, of being behind with payments.
_ARREARS = np.array([0, 0, 0.001, 0.003, 0.012, 0.04, 0.2, 1])


class LoanBook:
    """Keeps its size: new lending replaces what is repaid or written off."""

    def __init__(
        self, size: int, start: Quarter, cycle: Mapping[Quarter, float], rng: np.random.Generator
    ) -> None:
        self.quarter = start
        self._size, self._cycle, self._rng = size, cycle, rng
        self._migration = Migration(rng)
        self._issued = 0
        self._loans = self._lend(size, _LONGEST_AGE_MONTHS)
        for back in range(_LONGEST_AGE_MONTHS // 3, -1, -1):
            # Defaults of more than a year ago would have been written off by now.
            self._migrate(start + -back, may_default=back < 4)

    def advance(self) -> None:
        self.quarter += 1
        loans, chance = self._loans, pl.Series(self._rng.random(self._loans.height))
        ends = (
            pl.when(grade=DEFAULT)
            .then(chance < _WRITE_OFF_RATE)
            .otherwise(
                (pl.col("maturity_date") <= self.quarter.last_day)
                | (chance < pl.col("prepayment_rate") / 4)
            )
        )
        loans = loans.filter(~ends)
        self._loans = pl.concat([loans, self._lend(self._size - loans.height, 3)])
        self._migrate(self.quarter, may_default=True)

    def _lend(self, count: int, age_limit: int) -> pl.DataFrame:
        rng, products = self._rng, pl.DataFrame([asdict(product) for product in _PRODUCTS])
        loans = products[rng.choice(products.height, count, p=products["share"].to_numpy())]
        years = np.ceil(loans["longest_years"].to_numpy() * rng.uniform(0.4, 1, count))
        term = 12 * years.astype(np.int64)
        age = rng.integers(0, np.minimum(term, age_limit))
        month = np.datetime64(self.quarter.last_day, "M") - age
        day = rng.integers(0, 28, count)
        grade = rng.normal(loans["typical_grade"].to_numpy(), 0.9).round().clip(0, DEFAULT - 2)
        amount = (loans["typical_amount"].to_numpy() * rng.lognormal(0, 0.4, count)).round(-2)
        numbers = pl.int_range(self._issued + 1, self._issued + count + 1, eager=True)
        self._issued += count
        return loans.with_columns(
            number=numbers.cast(pl.String).str.zfill(7),
            origination_date=pl.Series(month.astype("datetime64[D]") + day),
            maturity_date=pl.Series((month + term).astype("datetime64[D]") + day),
            term=pl.Series(term),
            amount=pl.Series(amount),
            first_grade=pl.Series(grade.astype(np.int64)),
            grade=pl.Series(grade.astype(np.int64)),
            interest_rate=(pl.col("base_rate") + pl.Series(0.0012 * grade**2)).round(4),
            collateral_value=(pl.col("cover") * amount * rng.uniform(0.8, 1.3, count)).round(0),
            usage=pl.Series(rng.uniform(0.1, 0.9, count)),
            months_paid=pl.lit(0, pl.Int64),
            days_past_due=pl.lit(0, pl.Int64),
        )

    def _migrate(self, quarter: Quarter, may_default: bool) -> None:
        rng, loans = self._rng, self._loans
        age = loans.select(-months_from(quarter, pl.col("origination_date"))).to_series().to_numpy()
        before = loans["grade"].to_numpy()
        moved = self._migration.step(before, self._cycle[quarter])
        grade = np.where((age >= 3) & (may_default | (moved < DEFAULT)), moved, before)
        late = (age >= 3) & (rng.random(len(age)) < _ARREARS[grade])
        days = np.where(late, rng.integers(1, 89, len(age)), 0) + 90 * (grade == DEFAULT)
        self._loans = loans.with_columns(
            grade=pl.Series(grade),
            # A loan in default pays no more.
            months_paid=pl.when(pl.Series(grade < DEFAULT))
            .then(pl.Series(age.clip(0)))
            .otherwise("months_paid"),
            days_past_due=pl.when(grade=DEFAULT)
            .then(pl.col("days_past_due") + 90)
            .otherwise(pl.Series(days)),
            usage=(pl.col("usage") + rng.normal(0, 0.04, len(age)) * (grade < DEFAULT)).clip(
                0.02, 1
            ),
        )

    def tape(self) -> pl.DataFrame:
        interval, revolving = pl.col("payment_months"), pl.col("repayment") == "revolving"
        payments, made = pl.col("term") // interval, pl.col("months_paid") // interval
        growth = 1 + pl.col("interest_rate") * interval / 12
        share = (
            pl.when(repayment="annuity")
            .then((growth**payments - growth**made) / (growth**payments - 1))
            .when(repayment="linear")
            .then(1 - made / payments)
            .when(revolving)
            .then("usage")
            .otherwise(1.0)
        )
        balance = (pl.col("amount") * share).round(2)
        labels = dict(enumerate(SCALE.states))
        return self._loans.select(
            "segment",
            "interest_rate",
            "origination_date",
            "maturity_date",
            "repayment",
            "payment_months",
            "lgd",
            "collateral_value",
            "prepayment_rate",
            "days_past_due",
            loan_id="L" + pl.col("number"),
            obligor_id="B" + pl.col("number"),
            rating=pl.col("grade").replace_strict(labels),
            origination_rating=pl.col("first_grade").replace_strict(labels),
            balance=balance,
            haircut=pl.when(pl.col("cover") > 0).then(0.4),
            undrawn=pl.when(revolving).then((pl.col("amount") - balance).round(2)),
            ccf=pl.when(revolving).then(0.6),
            cancellable=pl.when(revolving).then(pl.col("amount") < 30_000),
            watchlist=pl.col("grade") == DEFAULT - 1,
            currency=pl.lit("USD"),
        ).pipe(lambda tape: tape.select(name for name in LOANS.names if name in tape.columns))
