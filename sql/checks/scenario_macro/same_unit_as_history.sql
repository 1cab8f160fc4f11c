-- error: a scenario is in its history's unit (year-on-year and annualised growth differ, as do index bases); add its publisher's own history and choose with macro.prefer, or rename a series in macro.series
with paths as (
    select country, indicator, unit, min(source_file) as file
    from scenarios
    where indicator in (select indicator from scenario_macro)
    group by all
),

history as (
    select country, indicator, unit, min(source_file) as file from macro group by all
)

select coalesce(paths.country, history.country) as country, paths.indicator,
    paths.unit || ' in ' || paths.file || ', but ' || history.unit || ' in ' || history.file
        as units
from paths
join history
    on paths.indicator = history.indicator
    and coalesce(paths.country = history.country, true)
    and paths.unit <> history.unit
-- An index of unknown base may be on any; its level is checked instead.
where not (least(paths.unit, history.unit) = 'index'
    and greatest(paths.unit, history.unit) like 'index,%')
