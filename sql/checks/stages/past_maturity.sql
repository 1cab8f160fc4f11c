-- warning: no performing loan is past its maturity; one that is gets a month of life
select stages.loan_id, maturity_date from stages
positional join loans
where
    stage < 3
    and maturity_date < $reporting_date
    and behavioural_life_months is null
    and stage_reason not like '%simplified approach%'
