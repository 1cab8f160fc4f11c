-- What each overlay added to each allowance.
select overlay_id, basis, count(*) as loans, sum(amount) as amount
from overlay_allocations
group by all
order by overlay_id, basis desc
