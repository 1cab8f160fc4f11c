-- error: the segments hold no more obligors than the portfolio
select period, from_rating
from transitions
group by period, from_rating
having sum(if(segment = 'all', -count, count)) > 1e-6
