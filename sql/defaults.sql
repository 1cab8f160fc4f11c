-- A later drop replaces an agency's whole table for a period.
select * from delivered
qualify drop_quarter = max(drop_quarter) over (partition by agency, period)
order by source_file, source_line
