-- error: opening plus every cause is closing, in each part, segment, dimension and stage
select * exclude (cause, amount), sum(if(cause = 'closing', -amount, amount)) as difference
from roll_forward
group by all
having difference <> 0
