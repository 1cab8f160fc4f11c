-- warning: a loan on nonaccrual is in stage 3; if it should be, flag it as defaulted
select stages.loan_id, stage from stages
positional join loans
where nonaccrual and stage < 3
