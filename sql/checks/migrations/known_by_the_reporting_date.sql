-- error: no period ends after the reporting date
select source_file, source_line, period from migrations
where period > concat(year($reporting_date::date), 'Q', quarter($reporting_date::date))
