-- warning: the default table matches a published matrix's agency, period and grade
select agency, count(*) as unused_rows
from chosen_defaults
anti join chosen_migrations as matrices
    on matrices.agency = chosen_defaults.agency
    and matrices.period = chosen_defaults.period
    and matrices.from_rating = chosen_defaults.rating
group by all
