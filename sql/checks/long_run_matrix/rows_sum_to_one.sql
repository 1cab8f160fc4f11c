-- error: each row sums to 1
select segment, from_rating from long_run_matrix
group by all
having abs(sum(probability) - 1) > 1e-9 or abs(sum(observed) - 1) > 1e-9
