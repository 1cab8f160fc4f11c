-- The CECL roll-forward for the year to date, in the Call Report's items.
select
    case
        when part = 'undrawn' then 'undrawn'
        when instrument = 'debt_security' then 'securities'
        else 'loans'
    end as asset,
    case
        when cause in ('opening', 'closing', 'recoveries', 'write_offs', 'sales') then cause
        when cause in ('first_measurement', 'reclassifications', 'purchases', 'currency')
            then 'adjustments'
        else 'provision'
    end as item,
    sum(if(cause in ('write_offs', 'sales'), -1, 1) * movement_details.amount) as amount
from movement_details
where span = 'year_to_date' and measure = 'cecl' and not memo
group by all
