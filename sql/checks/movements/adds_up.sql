-- error: opening plus every cause is closing, to the cent
select measure, approach, stage, sum(if(cause = 'closing', -amount, amount)) as difference
from movements
group by all
having difference <> 0
