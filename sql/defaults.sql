-- A later drop replaces an agency's whole table for a period and horizon.
select * from delivered
qualify drop_quarter = max(drop_quarter) over (partition by agency, period, horizon_years)
order by source_file, source_line, horizon_years, rating
