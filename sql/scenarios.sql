-- For each scenario name, the latest drop holds.
select * from delivered
qualify drop_quarter = max(drop_quarter) over (partition by scenario)
order by scenario, country, indicator, period
