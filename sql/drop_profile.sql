-- The book's size and grade mix, beside the previous published quarter's.
with profile as (
    select 'loans' as measure, count(*)::double as value from loans
    union all
    select 'balance', sum(balance::decimal(38, 6))::double from loans
    union all
    select concat('share.', coalesce(rating, 'none')), count(*) / sum(count(*)) over ()
    from loans
    group by rating
)

select
    measure,
    coalesce(profile.value, 0) as value,
    if(exists (from previous_profile), coalesce(previous_profile.value, 0), null) as previous
from profile
full join previous_profile using (measure)
where profile.value is not null or previous_profile.value > 0
order by measure
