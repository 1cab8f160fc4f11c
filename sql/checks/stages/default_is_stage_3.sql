-- error: every loan has a stage, and a defaulted one is in stage 3
select loans.loan_id from loans
positional join stages
where
    stages.loan_id is distinct from loans.loan_id
    or stage is null
    or (stage <> 3 and (defaulted or rating = $default_label))
    -- Only an override can rebut the presumption that arrears are a default.
    or (
        stage <> 3
        and days_past_due > $default_days
        and loans.loan_id not in (select loan_id from stage_overrides)
    )
