-- error: cleaning keeps the number of obligors of each period and grade
with delivered as (
    select period, from_rating, sum(count) as before
    from (
        select period, from_rating, count from cohort_counts
        union all
        select period, from_rating, count from chosen_migrations
        where from_rating <> $default_label
    )
    group by all
),

cleaned as (
    select period, from_rating, sum(count) as after
    from transitions
    where segment = 'all'
    group by all
)

select period, from_rating, before, after
from delivered
full join cleaned using (period, from_rating)
where abs(coalesce(before, 0) - coalesce(after, 0)) > 1e-6
