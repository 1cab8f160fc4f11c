-- The chosen sources added up. An obligor who changes segment counts in `all` alone.
with counts as (
    select 'all' as segment, period, from_rating, to_rating, count from cohort_counts
    union all
    select segment, period, from_rating, to_rating, count
    from cohort_counts
    where segment is not null and not changed_segment
    union all
    select segment, period, from_rating, to_rating, count from restored_counts
)

select segment, period, from_rating, to_rating, sum(count::decimal(38, 12))::double as count
from counts
group by segment, period, from_rating, to_rating
having sum(counts.count) > 0
order by
    segment <> 'all',
    segment,
    period,
    list_position($grades, from_rating),
    list_position($grades, to_rating) nulls last,
    to_rating = 'NR'
