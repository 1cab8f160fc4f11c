-- error: no loss exceeds the exposure, unless that grows or is discounted at a negative rate
select ecl.loan_id, ead, ecl_lifetime, cecl_ecl from ecl
positional join loans
where
    greatest(ecl_lifetime, ifrs9_ecl, cecl_ecl) > ead
    and coalesce(eir, interest_rate) >= 0
    and payment_months <= $accretes_above
    and ecl.loan_id not in (select loan_id from loan_curves where loan_curves.ead is not null)
