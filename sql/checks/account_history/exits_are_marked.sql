-- warning: an account that stops while performing has an exit; without one it is not a prepayment
-- Aggregates, as a window would hold the whole history.
with last_rows as (select loan_id, max(date) as date from account_history group by all),
segments as (select segment, max(period) as latest from account_history group by all)
select source_file, source_line, loan_id, date from account_history as history
semi join last_rows using (loan_id, date)
join segments on history.segment is not distinct from segments.segment
where exit is null and not defaulted and days_past_due = 0 and period < latest
