-- error: each row sums to 1
select scenario, year, from_rating from given_matrices
group by all
having abs(sum(probability) - 1) > 1e-9
