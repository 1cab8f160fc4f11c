-- A later drop replaces an indicator's period.
select * from delivered
qualify drop_quarter = max(drop_quarter) over (partition by country, indicator, period)
order by country, indicator, period
