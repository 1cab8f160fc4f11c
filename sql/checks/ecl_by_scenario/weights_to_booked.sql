-- error: each loan's scenarios, weighted, give its booked loss to within their rounding
with weighted as (
    select loan_id, sum(weight * ifrs9_ecl) as expected, count(*) as measured
    from ecl_by_scenario
    join (select scenario, weight from scenario_paths where year = 1) using (scenario)
    group by all
)

select loan_id, expected, ifrs9_modelled from ecl
left join weighted using (loan_id)
where
    coalesce(measured, 0) <> (select count(distinct scenario) from scenario_paths)
    or abs(expected - ifrs9_modelled) > 0.01001 + 2e-9 * abs(expected)
