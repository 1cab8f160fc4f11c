-- error: each row sums to 1
select basis, from_rating from converted_matrices
group by all
having abs(sum(probability) - 1) > 1e-9
