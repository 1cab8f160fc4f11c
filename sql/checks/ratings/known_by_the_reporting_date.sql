-- error: no rating is dated after the reporting date
select source_file, source_line, date from ratings where date > $reporting_date
