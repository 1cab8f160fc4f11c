-- error: a scenario gives each indicator in one unit
select scenario, country, indicator, string_agg(distinct unit, ' and ' order by unit) as units
from scenarios
group by all
having count(distinct unit) > 1
