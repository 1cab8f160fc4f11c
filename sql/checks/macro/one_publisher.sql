-- warning: an indicator comes from one publisher; otherwise the finer frequency holds where there are several, unless macro.prefer chooses
select country, indicator, string_agg(distinct publisher, ' and ' order by publisher) as publishers
from macro
group by all
having count(distinct publisher) > 1
