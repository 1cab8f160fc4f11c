-- error: an indicator has one unit (year-on-year and annualised growth differ, as do index bases); choose with macro.prefer, or rename a series in macro.series
with series as (
    select country, indicator, unit, min(source_file) as file
    from macro
    where unit is not null
    group by all
)

select coalesce(one.country, other.country) as country, one.indicator,
    one.unit || ' in ' || one.file || ', but ' || other.unit || ' in ' || other.file as units
from series as one
join series as other
    on one.indicator = other.indicator
    and coalesce(one.country = other.country, true)
    and one.unit < other.unit
-- An index of unknown base may be on any.
where not (one.unit = 'index' and other.unit like 'index,%')
