"""A simulated retail book without ratings: its accounts' history, and their workouts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Flags, Floats
from creditcycle.periods import Quarter

SEGMENT = "retail"
_PRODUCTS = np.array(["personal loan", "car loan", "card"])
_CAR, _CARD = 1, 2
_RATES = np.array([0.1, 0.07, 0.15])
_AMOUNTS = np.array([11_000, 19_000, 6_000])
_WORKOUT_QUARTERS = 6
_SALE_QUARTER = 3


class RetailBook(NamedTuple):
    history: pl.DataFrame
    workouts: pl.DataFrame
    contracts: pl.DataFrame

    def delivered(self, quarter: Quarter, everything: bool) -> dict[str, pl.DataFrame]:
        """By kind: all that is known by the quarter, or only what is new in it."""
        date = pl.col("date")
        new = date.le(quarter.last_day) & (date.gt((quarter + -1).last_day) | everything)
        return {"account_history": self.history.filter(new), "workouts": self.workouts.filter(new)}

    def tape(self, quarter: Quarter, most: int) -> pl.DataFrame:
        """In a fixed shuffle, so that a part of the book is typical of it, and persists."""
        rows = self.history.filter(pl.col("exit").is_null(), date=quarter.last_day)
        shuffled = pl.col("loan_id").str.slice(1).cast(pl.Int64) * 7919 % 10007
        rows = rows.sort(shuffled, "loan_id").head(most).sort("loan_id")
        return rows.join(self.contracts, on="loan_id", maintain_order="left").select(
            "loan_id",
            "segment",
            "balance",
            "interest_rate",
            "origination_date",
            "maturity_date",
            "days_past_due",
            "collateral_value",
            repayment=pl.when(product="card").then(pl.lit("revolving")).otherwise(pl.lit("linear")),
            undrawn=(pl.col("limit") - pl.col("balance")).round(2),
            currency=pl.lit("USD"),
        )


def simulate_retail(
    cycle: Mapping[Quarter, float], size: int, rng: np.random.Generator
) -> RetailBook:
    """New lending keeps the book at its size. It starts a third full, so that ages differ."""
    book = _Accounts(rng)
    for number, (quarter, z) in enumerate(cycle.items()):
        book.advance(quarter, z)
        book.lend(round(size * min((number + 4) / 12, 1)) - int((book.exit == "").sum()), quarter)
        book.record(quarter)
    return RetailBook(*map(pl.concat, (book.rows, book.flows, book.contracts)))


class _Accounts:
    """An array for each of the live accounts' properties."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.issued = rng, 0
        self.rows: list[pl.DataFrame] = []
        self.flows: list[pl.DataFrame] = []
        self.contracts: list[pl.DataFrame] = []
        self.fixed = pl.DataFrame()
        self.exit = np.empty(0, dtype="U7")
        names = ("score", "balance", "days", "cover", "left", "in_default", "overpaid")
        self.state: dict[str, Floats] = {name: np.empty(0) for name in names}

    def lend(self, count: int, quarter: Quarter) -> None:
        rng = self.rng
        product = rng.choice(3, count, p=[0.35, 0.3, 0.35])
        amount = (_AMOUNTS[product] * rng.lognormal(0, 0.35, count)).round(-2)
        quarters = np.where(product == _CARD, 48, rng.choice([12, 16, 20, 24], count))
        month = np.datetime64(quarter.last_day, "M") - rng.integers(0, 3, count)
        score = rng.normal(680, 55, count)
        burden = np.where(rng.random(count) < 0.08, np.nan, rng.beta(5, 11, count).round(2))
        fixed = pl.DataFrame(
            {
                "loan_id": [f"R{n:07}" for n in range(self.issued + 1, self.issued + count + 1)],
                "product": _PRODUCTS[product],
                "kind": product,
                "origination_date": month.astype("datetime64[D]") + 14,
                "maturity_date": (month + 3 * quarters + 2).astype("datetime64[D]") + 14,
                "interest_rate": (_RATES[product] + (680 - score) / 5000).round(4),
                "limit": np.where(product == _CARD, amount, np.nan),
                "debt_to_income": burden,
                "housing": rng.choice(["owner", "tenant"], count, p=[0.6, 0.4]),
            },
            schema_overrides={"loan_id": pl.String},
            nan_to_null=True,
        )
        new = {
            "score": score,
            "balance": amount * np.where(product == _CARD, rng.uniform(0.1, 0.7, count), 1),
            "cover": np.where(product == _CAR, amount * rng.uniform(0.7, 1.3, count), np.nan),
            "left": quarters,
        }
        self.issued += count
        self.contracts.append(fixed.select("loan_id", "maturity_date"))
        self.fixed = pl.concat([self.fixed, fixed]) if self.fixed.height else fixed
        self.exit = np.r_[self.exit, np.full(count, "")]
        self.state = {n: np.r_[v, new.get(n, np.zeros(count))] for n, v in self.state.items()}

    def _happens(self, chance: Floats | float) -> Flags:
        return np.asarray(self.rng.random(len(self.exit)) < chance)

    def advance(self, quarter: Quarter, z: float) -> None:
        if not self.fixed.height:
            return
        stays = self.exit == ""
        self.fixed, self.exit = self.fixed.filter(stays), self.exit[stays]
        self.state = state = {name: values[stays] for name, values in self.state.items()}
        state["cover"] *= 0.94
        state["left"] -= 1
        state["overpaid"][:] = 0
        state["score"] += 0.03 * (680 - state["score"]) + self.rng.normal(0, 12, len(self.exit))
        performing = state["days"] <= 90
        self._work_out(~performing, quarter, z)
        self._pay(performing, z)

    def _pay(self, performing: Flags, z: float) -> None:
        rng, state, size = self.rng, self.state, len(self.exit)
        balance, card = state["balance"], self.fixed["kind"].to_numpy() == _CARD
        limit, quality = self.fixed["limit"].to_numpy(), (state["score"] - 680) / 55
        burden = self.fixed["debt_to_income"].fill_null(0.45).to_numpy() - 0.3
        tenant = (self.fixed["housing"] == "tenant").to_numpy()
        risk = -1.05 * quality + 3.5 * burden + 0.4 * tenant - 0.35 * z
        defaults = performing & self._happens(expit(-5.5 + risk + 1.7 * (state["days"] > 0)))
        pays = performing & ~defaults
        late = pays & self._happens(expit(-3.6 + 0.8 * risk))
        state["days"][pays] = 0
        state["days"][late] = rng.integers(5, 75, late.sum())
        state["days"][defaults] = rng.integers(91, 150, defaults.sum())
        state["in_default"][defaults] = 0

        drawn = expit(0.2 + 0.5 * quality + 0.5 * tenant + rng.normal(0, 0.9, size))
        spent = (balance + limit * rng.normal(0, 0.08, size)).clip(0.03 * limit, 0.97 * limit)
        repaid = balance * (1 - 1 / np.maximum(state["left"] + 1, 1))
        overpays = pays & ~late & ~card & self._happens(expit(-3.4 + 0.4 * quality))
        state["overpaid"] = overpays * repaid * rng.uniform(0.05, 0.3, size)
        balance[pays] = np.where(card, spent, repaid - state["overpaid"])[pays]
        balance[defaults & card] = (balance + drawn * (limit - balance))[defaults & card]

        leaves = pays & ~late & self._happens(expit(-3.6 + 0.55 * quality - 0.3 * tenant))
        self.exit[leaves] = "prepaid"
        self.exit[pays & (state["left"] <= 0)] = "matured"
        ended = pays & (self.exit != "")
        balance[ended] = state["days"][ended] = 0

    def _work_out(self, defaulted: Flags, quarter: Quarter, z: float) -> None:
        rng, state, size = self.rng, self.state, len(self.exit)
        balance, owner = state["balance"], (self.fixed["housing"] == "owner").to_numpy()
        state["in_default"][defaulted] += 1
        spent = state["in_default"]
        cures = defaulted & (spent < _SALE_QUARTER)
        cures &= self._happens(expit(-2.3 + 1.1 * owner + 0.25 * z))
        pursued = defaulted & ~cures
        state["days"][cures] = 0
        state["days"][pursued] += 91

        sells = pursued & (spent == _SALE_QUARTER) & ~np.isnan(state["cover"])
        price = np.minimum(state["cover"] * rng.normal(0.62 + 0.03 * z, 0.1, size), 0.95 * balance)
        collected = balance * expit(-3.1 + 0.7 * owner + 0.2 * z + rng.normal(0, 0.7, size))
        collects = pursued & ~sells & self._happens(0.7)
        ends = pursued & (spent >= _WORKOUT_QUARTERS)
        for kind, chosen, amount in (
            ("sale", sells, price),
            ("recovery", collects, collected),
            ("cost", pursued & (spent == 2), 60 + 0.01 * balance),
            ("write_off", ends, np.full(size, np.nan)),
        ):
            value = state["cover"] if kind == "sale" else np.full(size, np.nan)
            flows = self.fixed.select(
                "loan_id",
                date=quarter.last_day.replace(day=15),
                type=pl.lit(kind),
                amount=pl.Series(amount.round(2), nan_to_null=True),
                market_value=pl.Series(value.round(), nan_to_null=True),
            )
            self.flows.append(flows.filter(chosen))
        balance -= np.where(sells, price, collects * collected)
        state["cover"][sells] = np.nan
        self.exit[ends] = "other"

    def record(self, quarter: Quarter) -> None:
        state = {name: pl.Series(v, nan_to_null=True) for name, v in self.state.items()}
        self.rows.append(
            self.fixed.drop("kind", "maturity_date").with_columns(
                date=quarter.last_day,
                segment=pl.lit(SEGMENT),
                balance=state["balance"].round(2),
                days_past_due=state["days"].cast(pl.Int64),
                collateral_value=state["cover"].round(),
                overpayment=state["overpaid"].round(2),
                exit=pl.Series(self.exit).replace("", None),
                bureau_score=state["score"].round(),
            )
        )
