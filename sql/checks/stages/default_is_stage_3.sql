-- error: every loan has a stage, and a defaulted one is in stage 3
select loan_id from loans
left join stages using (loan_id)
where
    stage is null
    or (stage <> 3 and (defaulted or rating = $default_label or days_past_due > $default_days))
