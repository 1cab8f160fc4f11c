-- error: in each segment and dimension, it takes the allowance from opening to closing
with signed as (
    select * exclude (entry, account, account_code, debit, credit), credit - debit as amount
    from journal_lines
    where account in (
        'loss allowance', 'provision for commitments and guarantees', 'other comprehensive income'
    )
    union all by name
    select * exclude (part, stage, cause) replace (if(cause = 'opening', amount, -amount) as amount)
    from roll_forward
    where cause in ('opening', 'closing')
)

select * exclude (amount), sum(amount) as difference from signed
group by all
having difference <> 0
