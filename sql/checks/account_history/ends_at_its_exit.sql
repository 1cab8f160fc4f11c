-- error: an account has no row after its exit
with exits as (
    select loan_id, min(date) as exit_date from account_history where exit is not null group by all
)
select source_file, source_line, loan_id, date from account_history
join exits using (loan_id)
where date > exit_date
