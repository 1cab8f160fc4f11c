-- warning: no series is stale: each ends within 6 months of the reporting date, or 30 if annual
with observed as (
    select *,
        12 * (year($reporting_date) - period[:4]::int) + month($reporting_date) - case
            when length(period) = 4 then 12
            when period[5] = 'Q' then 3 * period[6]::int
            else period[6:]::int
        end as age
    from macro
    -- A publisher's full download holds hundreds of series that ended long ago.
    where indicator is distinct from series_code
        and indicator not like '%.' || coalesce(publisher, '/')
)

select country, indicator, arg_min(period, (age, period)) as last_period,
    arg_min(source_file, (age, period)) as file
from observed
group by all
having bool_and(age > if(length(period) = 4, 30, 6))
