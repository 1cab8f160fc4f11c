-- Published matrices by agency, for each segment and for `all`, with missed defaults restored.
--
-- A matrix files an obligor who defaulted and was then withdrawn under NR. Where a default table
-- covers the row, its default count is raised to that default rate times the row total, taking
-- first from NR and then from the diagonal. Counts are added as decimals, so order cannot matter.
-- `lacks_rate` marks the rows for which the table has rates, but none that describes them.
with cells as (
    select
        agency,
        unnest(list_distinct(['all', segment])) as part,
        period,
        from_rating,
        to_rating,
        count::decimal(38, 12) as count
    from chosen_migrations
    where from_rating <> $default_label
),

matrix_rows as (
    select
        agency, part, period, from_rating,
        sum(count) as total,
        coalesce(sum(count) filter (to_rating = $default_label), 0) as defaulted,
        coalesce(sum(count) filter (to_rating = 'NR'), 0) as withdrawn,
        coalesce(sum(count) filter (to_rating = from_rating), 0) as stayed
    from cells
    group by all
),

shortfalls as (
    select
        agency, part, period, from_rating,
        greatest(round(default_rate * total - defaulted, 9), 0)::decimal(38, 12) as missed,
        least(missed, withdrawn) as from_withdrawn,
        least(missed - from_withdrawn, stayed) as from_stayed
    from matrix_rows
    join pooled_default_rates using (agency, part, period, from_rating)
    where applies
),

entries as (
    select *, 0 as restored from cells
    union all
    select agency, part, period, from_rating, 'NR', 0, -from_withdrawn from shortfalls
    union all
    select agency, part, period, from_rating, from_rating, 0, -from_stayed from shortfalls
    union all
    select agency, part, period, from_rating, $default_label, 0, from_withdrawn + from_stayed
    from shortfalls
)

select
    agency,
    part as segment,
    period,
    from_rating,
    to_rating,
    sum(count + restored)::double as count,
    sum(restored)::double as restored,
    applies is false as lacks_rate
from entries
left join pooled_default_rates using (agency, part, period, from_rating)
group by all
