-- A later drop replaces an account's month. A window would take three times as long.
with redelivered as (
    select loan_id, period, drop_quarter from delivered
    where drop_quarter > (select min(drop_quarter) from delivered)
)
select * from delivered as own
anti join redelivered as later
    on own.loan_id = later.loan_id and own.period = later.period
    and own.drop_quarter < later.drop_quarter
order by loan_id, period
