-- The grades and periods in which the portfolio's population breaks.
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

select period, from_rating
from compared
where (obligors >= 200 and staying < 0.55 * usually) or (earlier >= 200 and growth > 1.9)
order by all
