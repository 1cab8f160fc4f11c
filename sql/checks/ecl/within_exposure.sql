-- error: no loss exceeds the exposure, unless discounted at a negative rate
select loan_id, ead, ecl_lifetime, cecl_ecl from ecl
join loans using (loan_id)
where greatest(ecl_lifetime, ifrs9_ecl, cecl_ecl) > ead and coalesce(eir, interest_rate) >= 0
