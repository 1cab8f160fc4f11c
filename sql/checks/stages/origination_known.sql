-- warning: each loan has an origination date and grade, to test for an increase in risk
select stages.loan_id from stages
positional join loans
where
    $under_ifrs9
    and stage < 3
    and measurement is distinct from 'fvtpl'
    and origination_annual_pd is null
    and not poci
    and stage_reason not like '%simplified approach%'
    and coalesce(origination_date < date_trunc('quarter', $reporting_date::date), true)
