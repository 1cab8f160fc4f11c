-- A later drop replaces an account's month.
select * from delivered
qualify drop_quarter = max(drop_quarter) over (partition by loan_id, period)
order by loan_id, period
