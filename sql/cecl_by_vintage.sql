-- Balances and the CECL allowance by origination year. Revolving lines are shown apart.
select
    vintage,
    rating,
    segment,
    cecl_method,
    sum(loans) as loans,
    sum(balance) as balance,
    sum(cecl_ecl) as cecl_ecl,
    sum(cecl_qualitative) as cecl_qualitative,
    sum(cecl_overlay) as cecl_overlay,
    sum(cecl_undrawn) as cecl_undrawn
from positions
group by 1, 2, 3, 4
order by 1, list_position($grades, rating), 2, 3, 4
