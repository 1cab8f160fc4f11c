"""Seeded books with every kind of loan, for property tests."""

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st

from creditcycle.allowance.ledger.close import Close
from tests.allowance.books import CURVES, NOW, book, curve, loan, month_end
from tests.reference import GRADES

SEEDS = st.integers(0, 2**32 - 1)
POOLS = [
    {"method": "pd_lgd", "adjustments": {"fraud": 0.001}},
    {"method": "discounted_cash_flow"},
    {"method": "warm", "loss_rate": 0.01, "forecast_multiplier": 2},
    {"method": "loss_rate", "loss_rate": 0.03},
    {"method": "roll_rate", "rates": {0: 0.05, 31: 0.5}},
    {"method": "vintage"},
]


def examples(count):
    """A smaller seed is no simpler a case, so there is nothing to shrink."""
    return settings(max_examples=count, phases=[Phase.generate])


def random_loan(rng, name):
    def pick(*values):
        return values[rng.integers(len(values))]

    balance = round(rng.uniform(100, 1e6), 2)
    repayment, segment = pick("annuity", "linear", "bullet", "revolving"), pick("a", "b", None)
    row = loan(
        name,
        int(rng.integers(1, 100)),
        rating=pick(*GRADES, "D"),
        segment=segment,
        balance=balance,
        repayment=repayment,
        interest_rate=rng.uniform(0, 0.1),
        lgd=rng.uniform(0.1, 0.7),
        origination_date=month_end(-int(rng.integers(3, 60))),
        origination_rating=pick(*GRADES),
        original_balance=2 * balance,
        obligor_id=str(rng.integers(20)),
        currency=pick("EUR", "EUR", "USD"),
        undrawn=pick(0, 0, 5000.0),
        ccf=0.5,
        cancellable=pick(True, False),
        collateral_value=pick(0, balance / 2),
        balloon=pick(0, balance / 4),
        prepayment_rate=pick(0, 0.1),
        days_past_due=pick(0, 0, 0, 0, 45, 120),
        behavioural_life_months=pick(None, 30) if repayment == "revolving" else None,
    )
    return row | pick(
        *[{}] * 4,
        {"rating": None, "pd_12m": rng.uniform(0, 0.5)},
        {"poci": True, "initial_ecl": balance / 5, "eir": 0.2},
        {"segment": "trade", "rating": None, "lgd": None},
    )


def random_book(rng, quarter=NOW, projection=CURVES):
    """Two draws share most loan numbers, and little else."""
    loans = [random_loan(rng, f"L{n}") for n in rng.permutation(40)[:30]]
    names, scenarios = [row["loan_id"] for row in loans], projection.ifrs9.scenarios
    due = month_end(1, quarter)
    policy = {
        "staging": {
            "scenarios": str(rng.choice(["weighted", "most_likely", "each"])),
            "obligor_default_share": 0.6,
        },
        "ecl": {
            "provision_matrix": {"trade": {0: 0.01, 31: rng.uniform(0.1, 0.5)}},
            "collateral": {"a": {"months_to_sale": int(rng.integers(24))}},
        },
        "cecl": {"pools": {"b": POOLS[rng.integers(len(POOLS))]}},
    }
    return book(
        *loans,
        quarter=quarter,
        projection=projection,
        settings=policy,
        fx_rates=[
            {"currency": "EUR", "rate": 1.0},
            {"currency": "USD", "rate": rng.uniform(0.5, 2)},
        ],
        loan_curves=[
            *(
                r
                for s in scenarios
                for r in curve(names[0], s, cumulative_pd=np.sort(rng.random(2)))
            ),
            *curve(names[1], lgd=rng.random(2) / 2),
            *curve(names[2], ead=[loans[2]["balance"], 50]),
        ],
        schedules=[{"loan_id": names[3], "date": due, "principal": loans[3]["balance"]}],
        cash_flows=[{"loan_id": name, "date": due, "amount": 50.0} for name in names[4:12]],
        loss_history=[
            {"pool": "b", "cohort": "c", "balance": 9, "year": y, "loss": 0.1} for y in (1, 2)
        ],
    )


def one_loan(whole, name):
    rows = np.flatnonzero(whole.booked["loan_id"] == name)
    return Close(whole.inputs.only(rows), whole.booked[rows])
