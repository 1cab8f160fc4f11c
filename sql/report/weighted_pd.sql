-- The portfolio's cumulative PD, weighted over the scenarios. In order, so the sum is repeatable.
select rating, year, sum(weight * cumulative_pd order by scenario) as cumulative_pd
from pd_curves
join allowance_by_scenario using (scenario)
where segment = 'all' and year <= $years
group by rating, year
order by list_position($grades, rating), year
