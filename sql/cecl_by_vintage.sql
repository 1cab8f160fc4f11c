-- Balances and the CECL allowance by origination year. Revolving lines are shown apart.
select
    if(repayment = 'revolving', 'revolving', coalesce(year(origination_date)::varchar, 'unknown'))
        as vintage,
    ecl.rating,
    ecl.segment,
    cecl_method,
    count(*) as loans,
    sum(ecl.balance) as balance,
    sum(cecl_ecl) as cecl_ecl,
    sum(cecl_qualitative) as cecl_qualitative,
    sum(cecl_overlay) as cecl_overlay,
    sum(cecl_undrawn) as cecl_undrawn
from ecl
join loans using (loan_id)
group by 1, 2, 3, 4
order by 1, list_position($grades, ecl.rating), 2, 3, 4
