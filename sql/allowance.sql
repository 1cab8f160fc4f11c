-- The allowance and its coverage. A stage without loans shows zeros.
select
    stage,
    count(loan_id) as loans,
    coalesce(sum(balance), 0) as balance,
    coalesce(sum(ead), 0) as ead,
    coalesce(sum(ifrs9_ecl), 0) as ifrs9_ecl,
    sum(ecl.ifrs9_ecl) / nullif(sum(ecl.ead), 0) as coverage,
    coalesce(sum(cecl_ecl), 0) as cecl_ecl
from range(1, 4) as every_stage (stage)
left join ecl using (stage)
group by stage
order by stage
