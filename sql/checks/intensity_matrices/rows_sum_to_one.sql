-- error: each row sums to 1
select period, from_rating from intensity_matrices
group by all
having abs(sum(probability) - 1) > 1e-9
