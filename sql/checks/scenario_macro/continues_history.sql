-- error: a scenario's levels continue its history's; a jump this large means another base or unit, which macro.series can state
with limits(indicator, factor) as (
    values ('house_price_index', 2), ('cre_price_index', 2), ('stock_index', 4),
        ('unemployment_rate', 10)
),

observed as (
    select *, 12 * period[:4]::int + case
        when length(period) = 4 then 12
        when period[5] = 'Q' then 3 * period[6]::int
        else period[6:]::int
    end as month
    from (from scenarios union all by name from macro)
    join limits using (indicator)
),

starts as (
    select * from observed
    where scenario is not null and indicator in (select indicator from scenario_macro)
    qualify row_number() over (partition by scenario, country, indicator order by month, period) = 1
),

joins as (
    select starts.*, history.value as history_value, history.period as history_period,
        starts.unit = history.unit and starts.unit like 'index,%' as same_base
    from starts
    join observed as history
        on history.scenario is null
        and starts.indicator = history.indicator
        and coalesce(starts.country = history.country, true)
        and history.month between starts.month - 24 and starts.month
    -- A path without a country is for whichever one is used, so the nearest level counts.
    qualify row_number() over (
        partition by starts.scenario, starts.country, starts.indicator
        order by history.month desc, abs(history.value - starts.value), history.period
    ) = 1
)

select scenario, indicator, value || ' in ' || period as starts_at,
    history_value || ' in ' || history_period as history, source_file as file
from joins
where same_base is not true and greatest(value, history_value) > factor * least(value, history_value)
