-- error: each row sums to 1
select scenario, segment, year, basis, from_rating from stressed_matrices
group by all
having abs(sum(probability) - 1) > 1e-9
