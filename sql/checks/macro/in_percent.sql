-- warning: rates and growth look like percent, not fractions; state a series' unit in macro.series
select country, indicator, max(abs(value)) as largest, min(source_file) as file
from macro
where unit is null and publisher is null
    and (indicator like '%growth' or indicator in ('inflation', 'unemployment_rate', 'bbb_yield'))
group by all
having count(distinct value) >= 3 and largest < 0.2
