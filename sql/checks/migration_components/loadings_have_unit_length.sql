-- error: each component has unit length
select model, from_rating, component from migration_components
group by all
having abs(sum(loading * loading) - 1) > 1e-9
