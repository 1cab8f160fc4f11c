-- One-year cohorts from each quarter end, by agency and by the segment at their start.
--
-- The work is linear in the events, not in obligors × quarters. A spell runs from a quarter with
-- an event to the next such quarter. Only its last four cohorts can see an event, and only one
-- of the next four spells; its earlier cohorts all stay put, and are counted as a range.
with days as (
    select
        *,
        coalesce(segment <> lag(segment) over history, false) as changes_segment
    from daily_ratings
    window history as (partition by agency, obligor_id order by date)
),

quarters as (
    select
        agency,
        obligor_id,
        year(date) * 4 + quarter(date) - 1 as opens,
        arg_max(rating, date) as rating,
        arg_max(segment, date) as segment,
        bool_or(rating = $default_label) as defaults,
        bool_or(changes_segment) as changes_segment
    from days
    group by agency, obligor_id, opens
),

observed as (
    -- The last cohort starts four quarters before the last quarter that was observed whole.
    select
        agency,
        least(day, $reporting_date::date) + 1 as next_day,
        year(next_day) * 4 + quarter(next_day) - 6 as last_start
    from observed_until
),

spells as (
    select
        agency, segment, rating, opens,
        lead(opens, 1) over history as opens_1,
        lead(opens, 2) over history as opens_2,
        lead(opens, 3) over history as opens_3,
        lead(opens, 4) over history as opens_4,
        lead(rating, 1) over history as rating_1,
        lead(rating, 2) over history as rating_2,
        lead(rating, 3) over history as rating_3,
        lead(rating, 4) over history as rating_4,
        min(opens) filter (defaults) over next_four as first_default,
        min(opens) filter (changes_segment) over next_four as first_change
    from quarters
    window
        history as (partition by agency, obligor_id order by opens),
        next_four as (history rows between 1 following and 4 following)
),

performing as (
    select spells.*, last_start
    from spells
    join observed using (agency)
    where list_contains($grades, rating)
),

moves as (
    select
        agency,
        segment,
        opens_1 - back + 4 as ends,
        rating as from_rating,
        case
            when first_default <= ends then $default_label
            when opens_4 <= ends then rating_4
            when opens_3 <= ends then rating_3
            when opens_2 <= ends then rating_2
            else rating_1
        end as to_rating,
        coalesce(first_change <= ends, false) as changed_segment,
        1 as obligors
    from performing, range(1, 5) as steps (back)
    where opens_1 - back between opens and last_start
),

quiet_ranges as (
    select
        agency, segment, rating, opens,
        least(opens_1 - 5, last_start) as last_quiet,
        count(*) as obligors
    from performing
    group by all
),

stays as (
    select
        agency,
        segment,
        unnest(range(opens, last_quiet + 1)) + 4 as ends,
        rating as from_rating,
        rating as to_rating,
        false as changed_segment,
        obligors
    from quiet_ranges
),

totals as (
    select agency, segment, ends, from_rating, to_rating, changed_segment, sum(obligors) as count
    from (from moves union all from stays)
    group by all
)

select
    agency,
    segment,
    concat(ends // 4, 'Q', ends % 4 + 1) as period,
    from_rating,
    to_rating,
    changed_segment,
    count::double as count
from totals
