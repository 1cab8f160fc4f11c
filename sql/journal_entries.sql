-- The quarter's journal for the whole bank. All of the allowance passes through one account, and
-- a last entry moves what is held against undrawn amounts to the liability side.
with own as (
    select *, debit - credit as amount, account like 'provision%' as is_undrawn from lines
    where span = 'quarter'
),

moved as (
    select basis, position, entry, if(is_undrawn, 'loss allowance', account) as account, amount
    from own
    union all
    select basis, 99, 'undrawn amounts', account, amount from own where is_undrawn
    union all
    select basis, 99, 'undrawn amounts', 'loss allowance', -amount from own where is_undrawn
),

totals as (
    select basis, position, entry, account, sum(amount) as amount from moved group by all
)

select basis, entry, account, greatest(amount, 0) as debit, greatest(-amount, 0) as credit
from totals
where amount <> 0
order by basis desc, position, amount desc, account
