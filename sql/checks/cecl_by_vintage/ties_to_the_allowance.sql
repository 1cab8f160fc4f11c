-- error: it adds up to the booked CECL allowance and its balances
select sum(balance) as balance, sum(cecl_ecl) as cecl_ecl from cecl_by_vintage
except
select sum(balance), sum(cecl_ecl) from allowance
