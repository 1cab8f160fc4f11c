-- warning: where a publisher's growth meets your own, yours says if it is year_on_year or annualised, in a column unit or in macro.series
with paths as (
    select country, indicator, unit, publisher, bool_and(length(period) = 4) as annual,
        min(source_file) as file
    from scenarios
    where indicator in (select indicator from scenario_macro)
    group by all
),

history as (
    select country, indicator, unit, publisher, bool_and(length(period) = 4) as annual,
        min(source_file) as file
    from macro
    group by all
)

select distinct paths.indicator, if(paths.unit is null, paths.file, history.file) as file,
    coalesce(paths.unit, history.unit) as taken_as
from paths
join history
    on paths.indicator = history.indicator and coalesce(paths.country = history.country, true)
where (paths.unit is null) <> (history.unit is null)
    and coalesce(paths.unit, history.unit) in ('year_on_year', 'annualised')
    -- A figure for a whole year is growth on the year before.
    and not (
        coalesce(paths.unit, history.unit) = 'year_on_year'
        and if(paths.unit is null, paths.annual, history.annual)
    )
