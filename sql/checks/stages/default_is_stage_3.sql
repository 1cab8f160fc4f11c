-- error: every loan has a stage, and a defaulted one is in stage 3
select loan_id from loans
left join stages using (loan_id)
where
    stage is null
    or (stage <> 3 and (defaulted or rating = $default_label))
    -- Only an override can rebut the presumption that arrears are a default.
    or (
        stage <> 3
        and days_past_due > $default_days
        and loan_id not in (select loan_id from stage_overrides)
    )
