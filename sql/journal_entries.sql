-- The quarter's double entries. Each credits the allowance with its amount and debits the other
-- account, or the reverse if the amount is negative.
with posting (cause, position, entry, account) as (
    values
        ('first_measurement', 1, 'first measurement', 'retained earnings'),
        ('overlays', 3, 'overlays', 'impairment expense'),
        ('write_offs', 4, 'write-offs', 'gross loans'),
        ('currency', 5, 'currency', 'exchange differences')
),

undrawn as (
    select ifrs9_undrawn as ifrs9, cecl_undrawn as cecl from allowance
    union all
    select -ifrs9_undrawn, -cecl_undrawn from opening_allowance
),

entries as (
    select
        measure as basis,
        coalesce(position, 2) as position,
        coalesce(entry, 'modelled charge') as entry,
        coalesce(account, 'impairment expense') as account,
        sum(amount) as amount
    from movements
    left join posting using (cause)
    where measure <> 'gross' and cause not in ('opening', 'closing')
    group by all
    union all
    -- What is held against undrawn amounts is a liability, not a deduction from loans.
    select basis, 6, 'undrawn amounts', 'provision for commitments and guarantees', -sum(amount)
    from undrawn
    unpivot (amount for basis in (ifrs9, cecl))
    group by basis
),

lines as (
    select basis, position, entry, account, amount from entries
    union all
    select basis, position, entry, 'loss allowance', -amount from entries
)

select basis, entry, account, greatest(amount, 0) as debit, greatest(-amount, 0) as credit
from lines
where amount <> 0
order by basis desc, position, amount desc
