-- error: each estimate lies within its interval
select estimator, split_by, segment, from_rating, to_rating from estimated_matrices
where not (0 <= lower and lower <= probability and probability <= upper and upper <= 1 + 1e-12)
