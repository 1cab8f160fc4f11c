-- error: each row sums to 1
select segment, year, from_rating from term_matrices
group by all
having abs(sum(probability) - 1) > 1e-9
