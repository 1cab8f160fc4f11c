-- The IFRS 9 curves as default probabilities, as far as the book needs them.
with curves as (
    select
        *,
        lag(survival, 1, 1) over (partition by scenario, segment, rating order by year) as at_start
    from survival_curves
    where basis = 'ifrs9'
)

select
    scenario,
    segment,
    rating,
    year,
    1 - survival as cumulative_pd,
    at_start - survival as marginal_pd,
    1 - survival / nullif(at_start, 0) as conditional_pd
from curves
where year <= (
    select greatest(30, ceil(max(date_diff('month', $reporting_date::date, maturity_date)) / 12))
    from loans
)
order by scenario, segment, list_position($grades, rating), year
