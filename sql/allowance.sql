-- The allowance and its coverage. A stage without loans shows zeros.
select
    stage,
    count(loan_id) as loans,
    coalesce(sum(balance), 0) as balance,
    coalesce(sum(ead), 0) as ead,
    coalesce(sum(ifrs9_ecl), 0) as ifrs9_ecl,
    sum(ecl.ifrs9_ecl) / nullif(sum(ecl.ead), 0) as coverage,
    coalesce(sum(cecl_ecl), 0) as cecl_ecl,
    coalesce(sum(ifrs9_overlay), 0) as ifrs9_overlay,
    coalesce(sum(cecl_overlay), 0) as cecl_overlay,
    coalesce(sum(ifrs9_undrawn), 0) as ifrs9_undrawn,
    coalesce(sum(cecl_undrawn), 0) as cecl_undrawn
from range(1, 4) as every_stage (stage)
left join ecl using (stage)
group by stage
order by stage
