-- Gross amounts, the allowance for drawn amounts, and accumulated write-offs, at amortised cost.
with held as (
    select *, if(approach = 'poci', 'poci', stage::varchar) as bucket from positions
),

lost as (
    select
        last(measurement order by this_year, date) as measurement,
        last(instrument order by this_year, date) as instrument,
        last(counterparty_sector order by this_year, date) as counterparty_sector,
        if(bool_or(on_tape), 'partial', 'total') as item,
        greatest(sum(case type when 'write_off' then reported when 'recovery' then -reported end), 0) as amount
    from events_to_date
    where type <> 'modification'
    group by loan_id
    -- A sale ends the bank's claim to what it wrote off.
    having bool_or(on_tape) or not bool_or(type = 'sale')
),

facts as (
    select *, 'gross' as item, gross_carrying_amount as amount from held
    union all by name
    select *, 'impairment' as item, ifrs9_undrawn - ifrs9_ecl as amount from held
    union all by name
    select * replace (-amount as amount) from lost
)

select
    if(instrument = 'debt_security', 'securities', 'loans') as asset,
    counterparty_sector as sector,
    item,
    bucket,
    low_risk,
    sum(facts.amount) as amount
from facts
where measurement = 'amortised_cost'
group by all
