-- warning: an account that stops while performing has an exit; without one it is not a prepayment
with last_rows as (
    select *, max(period) over (partition by segment) as latest from account_history
    qualify date = max(date) over (partition by loan_id)
)
select source_file, source_line, loan_id, date from last_rows
where exit is null and not defaulted and days_past_due = 0 and period < latest
