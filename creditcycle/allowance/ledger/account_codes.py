"""The ledger's own codes for the journal's accounts."""

import polars as pl

from creditcycle.settings.ledger import LedgerSettings


def with_account_codes(lines: pl.DataFrame, settings: LedgerSettings) -> pl.DataFrame:
    entries = [
        *((own.where, own.accounts) for own in settings.accounts_where),
        ({}, settings.accounts),
    ]
    codes = [
        pl.when(
            pl.col("account").is_not_null(), *(pl.col(n) == pl.lit(v) for n, v in where.items())
        ).then(pl.col("account").replace_strict(accounts, default=None, return_dtype=pl.String))
        for where, accounts in entries
    ]
    return lines.with_columns(account_code=pl.coalesce(codes))


def uncoded_accounts(lines: pl.DataFrame, settings: LedgerSettings) -> list[str]:
    """Of a bank that has given codes."""
    if not (settings.accounts or settings.accounts_where):
        return []
    accounts = lines.filter(pl.col("account_code").is_null())["account"].unique().sort()
    return [f"ledger.accounts has no code for {account}" for account in accounts]
