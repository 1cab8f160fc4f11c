-- The IFRS 9 roll-forward for the year to date, in FINREP's columns and with its signs.
select
    if(approach = 'poci', 'poci', stage::varchar) as bucket,
    case
        when part = 'undrawn' then 'undrawn'
        when instrument = 'debt_security' then 'securities'
        else 'loans'
    end as asset,
    counterparty_sector as sector,
    case
        when memo or cause in ('opening', 'closing', 'modifications', 'write_offs') then cause
        -- A POCI loan has no allowance when it is acquired, so any that it has is a later change.
        when cause = 'new_loans' and approach <> 'poci' then 'origination'
        when cause in ('derecognition', 'sales') then 'derecognition'
        when cause = 'model_and_settings' then 'methodology'
        when cause in ('first_measurement', 'reclassifications', 'interest_unwind', 'currency')
            then 'other'
        else 'risk'
    end as item,
    sum(if(part = 'undrawn' or cause = 'recovered', 1, -1) * movement_details.amount) as amount
from movement_details
where span = 'year_to_date' and measure = 'ifrs9'
group by all
