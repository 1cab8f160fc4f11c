-- The sums of ecl by all that the disclosures and the returns ask for, in one shard.
-- There, ecl has the tape's order.
select
    approach,
    stage,
    ecl.segment,
    coalesce(measurement, 'amortised_cost') as measurement,
    coalesce(instrument, 'loan') as instrument,
    loans.currency,
    loans.dimensions,
    ecl.rating,
    if(repayment = 'revolving', 'revolving', coalesce(year(origination_date)::varchar, 'unknown'))
        as vintage,
    year(origination_date) + (month(origination_date) > $fiscal_year_end)::int as fiscal_year,
    stage = 1 and contains(stage_reason, 'exempt as low credit risk') as low_risk,
    cecl_method,
    count(*) as loans,
    sum(ecl.balance) as balance,
    sum(gross_carrying_amount) as gross_carrying_amount,
    sum(priced_in) as priced_in,
    sum(ecl.undrawn) as undrawn,
    sum(ead) as ead,
    sum(ifrs9_ecl) as ifrs9_ecl,
    sum(ifrs9_overlay) as ifrs9_overlay,
    sum(ifrs9_undrawn) as ifrs9_undrawn,
    sum(cecl_ecl) as cecl_ecl,
    sum(cecl_overlay) as cecl_overlay,
    sum(cecl_undrawn) as cecl_undrawn,
    sum(cecl_qualitative) as cecl_qualitative
from ecl
positional join loans
group by 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12
