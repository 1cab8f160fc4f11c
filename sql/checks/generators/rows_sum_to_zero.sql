-- error: each row sums to 0
select segment, repair, from_rating from generators
group by all
having abs(sum(rate)) > 1e-9
