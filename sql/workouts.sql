-- A later drop replaces an account's day.
select * from delivered
qualify drop_quarter = max(drop_quarter) over (partition by loan_id, date)
order by loan_id, date, type
