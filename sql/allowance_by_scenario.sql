-- The modelled allowance under each scenario at 100%, in the booked stages and in its own.
select
    scenario,
    weight,
    sum(alone.ifrs9_ecl) as ifrs9_ecl,
    sum(
        case
            when loan_id in (select loan_id from ecl where approach = 'poci') then alone.ifrs9_ecl
            when stage_alone = 1 then alone.ecl_12m
            else alone.ecl_lifetime
        end
    ) as ifrs9_restaged,
    count(*) filter (stage_alone = 2) as stage_2_loans,
    sum(alone.cecl_ecl) as cecl_ecl
from ecl_by_scenario as alone
join (select scenario, weight from scenario_paths where year = 1) using (scenario)
group by all
order by 3, scenario
