-- The default table's one-year rates by agency, for each segment and for `all`.
select
    agency, part, period, rating as from_rating,
    coalesce(
        sum(defaults::decimal(38, 12)) / nullif(sum(obligors::decimal(38, 12)), 0),
        any_value(default_rate)
    ) as default_rate,
    -- Rates without denominators cannot be added up, so one counts only for its own population.
    count(obligors) = count(*)
    or (count(*) = 1 and coalesce(any_value(segment), 'all') = part) as applies
from (select *, unnest(list_distinct(['all', segment])) as part from chosen_defaults)
group by agency, part, period, rating
