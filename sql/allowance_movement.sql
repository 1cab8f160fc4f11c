-- The IFRS 9 allowance's movement over all approaches, with the causes in their order.
select stage, cause, sum(amount) as amount, opening_quarter
from movements
where measure = 'ifrs9'
group by stage, cause, opening_quarter
order by stage, list_position($causes, cause)
