-- error: an account has no row after its exit
select source_file, source_line, loan_id, date from account_history
qualify date > min(date) filter (where exit is not null) over (partition by loan_id)
