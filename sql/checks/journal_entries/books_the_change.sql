-- error: the allowance and the provision together move from opening to closing
with signed as (
    select basis, credit - debit as amount from journal_entries
    where account in (
        'loss allowance', 'provision for commitments and guarantees', 'other comprehensive income'
    )
    union all
    select measure, if(cause = 'opening', amount, -amount) from movements
    where measure <> 'gross' and cause in ('opening', 'closing')
)

select basis, sum(amount) as difference from signed
group by all
having difference <> 0
