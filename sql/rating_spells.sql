-- Each stretch of time in a performing grade, up to the next rating or the last day observed.
-- It belongs to the segment at its start. `to_rating` is null if the obligor was still there.
with observed as (
    select agency, least(day, $reporting_date::date) as last_day from observed_until
),

spells as (
    select
        segment,
        rating as from_rating,
        lead(rating) over history as to_rating,
        date as opens,
        coalesce(lead(date) over history, last_day) as closes,
        to_rating = 'NR' and lead(rating, 2) over history = $default_label as defaults_unrated
    from daily_ratings
    join observed using (agency)
    where date <= last_day
    window history as (partition by agency, obligor_id order by date)
)

select * from spells
where list_contains($grades, from_rating) and closes > opens
order by all
