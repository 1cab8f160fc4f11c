-- error: each row sums to 1
select estimator, split_by, segment, from_rating from estimated_matrices
group by all
having abs(sum(probability) - 1) > 1e-9
