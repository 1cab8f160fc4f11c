-- error: each row sums to 1
select model, percentile, from_rating from percentile_matrices
group by all
having abs(sum(probability) - 1) > 1e-9
