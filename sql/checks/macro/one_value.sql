-- error: publishers agree on an indicator's period; where they do not, choose with macro.prefer
select country, indicator, min(period) as first_period, any_value(files order by period) as files
from (
    select country, indicator, period,
        string_agg(source_file, ' and ' order by source_file) as files
    from macro
    group by all
    having count(*) > 1
)
group by all
