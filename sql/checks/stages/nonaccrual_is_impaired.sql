-- warning: a loan on nonaccrual is in stage 3; if it should be, flag it as defaulted
select loan_id, stage from stages
join loans using (loan_id)
where nonaccrual and stage < 3
