-- A shard's modelled allowance under each scenario at 100%, in the booked stages and in its own.
with alone as not materialized (
    select *, if(stage_alone = 1, ecl_12m, ecl_lifetime) as restaged from ecl_by_scenario
),

-- A POCI loan has no other stage, and its allowance is less than its loss.
poci as (
    select scenario, sum(ifrs9_ecl - restaged) as gap from alone
    semi join (select loan_id from ecl where approach = 'poci') using (loan_id)
    group by all
),

totals as (
    select
        scenario,
        sum(ifrs9_ecl) as ifrs9_ecl,
        sum(restaged) as restaged,
        count(*) filter (stage_alone = 2) as stage_2_loans,
        sum(cecl_ecl) as cecl_ecl
    from alone
    group by all
)

select
    scenario,
    weight,
    ifrs9_ecl,
    restaged + coalesce(gap, 0) as ifrs9_restaged,
    stage_2_loans,
    cecl_ecl
from totals
join (select scenario, weight from scenario_paths where year = 1) using (scenario)
left join poci using (scenario)
