-- A later drop replaces an obligor's day in an agency's history.
select * from delivered
qualify drop_quarter = max(drop_quarter) over (partition by agency, obligor_id, date)
order by source_file, source_line
