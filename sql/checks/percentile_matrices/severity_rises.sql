-- warning: the portfolio's default rate rises with the percentile
select model, percentile, sum(probability * weight) as default_rate
from percentile_matrices
join mix using (from_rating)
where to_rating = $default_label
group by model, percentile
qualify default_rate < lag(default_rate) over (partition by model order by percentile) - 1e-9
order by model, percentile
