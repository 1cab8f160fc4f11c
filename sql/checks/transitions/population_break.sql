-- warning: no grade's population breaks; leave such a period out with cycle.exclude
--
-- A change in who reports shows as a cohort that nearly doubles in a year, or as half of a
-- grade's usual stayers moving at once. Recessions do neither. Small grades are too noisy to tell.
with grades as (
    select
        period,
        from_rating,
        sum(count) as obligors,
        coalesce(sum(count) filter (to_rating = from_rating), 0) / obligors as staying
    from transitions
    where segment = 'all'
    group by period, from_rating
),

compared as (
    select
        grades.*,
        median(grades.staying) over (partition by grades.from_rating) as usually,
        grades.obligors / year_before.obligors as growth,
        year_before.obligors as earlier
    from grades
    left join grades as year_before
        on year_before.from_rating = grades.from_rating
        and year_before.period = concat(left(grades.period, 4)::int - 1, right(grades.period, 2))
)

select period, string_agg(from_rating, ' ' order by list_position($grades, from_rating)) as grades
from compared
where
    ((obligors >= 200 and staying < 0.55 * usually) or (earlier >= 200 and growth > 1.9))
    and not list_has_any(string_split($excluded, ','), [period, left(period, 4)])
group by period
