-- warning: no performing loan is past its maturity; one that is gets a month of life
select loan_id, maturity_date from stages
join loans using (loan_id)
where
    stage < 3
    and maturity_date < $reporting_date
    and behavioural_life_months is null
    and stage_reason not like '%simplified approach%'
