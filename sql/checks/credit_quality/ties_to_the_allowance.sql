-- error: it adds up to the booked IFRS 9 allowance and its loans
select sum(loans) as loans, sum(ifrs9_ecl) as ifrs9_ecl from credit_quality
except
select sum(loans), sum(ifrs9_ecl) from allowance
