-- error: each row sums to 1
select segment, horizon_years, from_rating from horizon_matrices
group by all
having abs(sum(probability) - 1) > 1e-9
