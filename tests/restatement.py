"""The four reference loans before and after a change of settings."""

from tests.support import WORKED_SETTINGS

# Loan B leaves stage 2, so its 17,154.60 becomes 8,133.66.
CHANGED = WORKED_SETTINGS + "staging: {relative_threshold: 50}"
OLD, NEW = (79116.16, 79116.16, 2), (70095.22, 70095.22, 1)


def figures(bank):
    return bank.sql(
        "select (select sum(ifrs9_ecl) from ecl), (select sum(ifrs9_ecl) from allowance) as total, "
        "(select stage from stages where loan_id = 'B') as stage"
    ).row(0)
