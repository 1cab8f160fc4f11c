-- One-year cohorts from each quarter end, by agency and by the segment at their start.
--
-- The work is linear in the events, not in obligors × quarters. A spell runs from a quarter with
-- an event to the next such quarter. Only its last four cohorts can see an event, and only one
-- of the next four spells; its earlier cohorts all stay put, and are counted as a range.
--
-- Text is slow to sort and group, so each agency, segment and rating is numbered as a `state`.
with states as materialized (
    select *, (row_number() over ())::int as state
    from (select distinct agency, segment, rating from daily_ratings)
),

switchers as (
    -- Only they need the window below.
    select agency, obligor_id from daily_ratings group by all having min(segment) <> max(segment)
),

days as (
    select *, false as changes_segment
    from daily_ratings anti join switchers using (agency, obligor_id)
    union all
    select *, coalesce(segment <> lag(segment) over history, false)
    from daily_ratings semi join switchers using (agency, obligor_id)
    window history as (partition by agency, obligor_id order by date)
),

quarters as (
    select
        days.agency,
        obligor_id,
        (year(date) * 4 + quarter(date) - 1)::int as opens,
        arg_max(state, date) as state,
        bool_or(days.rating = $default_label) as defaults,
        bool_or(changes_segment) as changes_segment
    from days
    join states
        on states.agency = days.agency
        and states.rating = days.rating
        and states.segment is not distinct from days.segment
    group by days.agency, obligor_id, opens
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
        state, opens,
        lead(opens, 1) over history as opens_1,
        lead(opens, 2) over history as opens_2,
        lead(opens, 3) over history as opens_3,
        lead(opens, 4) over history as opens_4,
        lead(state, 1) over history as state_1,
        lead(state, 2) over history as state_2,
        lead(state, 3) over history as state_3,
        lead(state, 4) over history as state_4,
        lead(if(defaults, opens, null) ignore nulls) over history as first_default,
        lead(if(changes_segment, opens, null) ignore nulls) over history as first_change
    from quarters
    window history as (partition by agency, obligor_id order by opens)
),

performing as (
    select spells.*, last_start
    from spells
    join states using (state)
    join observed using (agency)
    where list_contains($grades, rating)
),

moves as (
    select
        state,
        opens_1 - back + 4 as ends,
        -- Null for a default.
        case
            when first_default <= ends then null
            when opens_4 <= ends then state_4
            when opens_3 <= ends then state_3
            when opens_2 <= ends then state_2
            else state_1
        end as to_state,
        coalesce(first_change <= ends, false) as changed_segment,
        1 as obligors
    from performing, range(1, 5) as steps (back)
    where opens_1 - back between opens and last_start
),

quiet_ranges as (
    select state, opens, least(opens_1 - 5, last_start) as last_quiet, count(*) as obligors
    from performing
    where last_quiet >= opens
    group by all
),

stays as (
    select
        state,
        unnest(range(opens, last_quiet + 1)) + 4 as ends,
        state as to_state,
        false as changed_segment,
        obligors
    from quiet_ranges
),

totals as (
    select state, ends, to_state, changed_segment, sum(obligors) as count
    from (from moves union all from stays)
    group by all
)

select
    at_start.agency,
    at_start.segment,
    concat(ends // 4, 'Q', ends % 4 + 1) as period,
    at_start.rating as from_rating,
    coalesce(at_end.rating, $default_label) as to_rating,
    changed_segment,
    sum(count)::double as count
from totals
join states as at_start using (state)
left join states as at_end on at_end.state = to_state
group by all
