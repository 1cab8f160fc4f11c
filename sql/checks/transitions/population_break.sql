-- warning: no grade's population breaks; leave such a period out with cycle.exclude
select period, string_agg(from_rating, ' ' order by list_position($grades, from_rating)) as grades
from population_breaks
where not list_has_any(string_split($excluded, ','), [period, left(period, 4)])
group by period
