-- The first lines of each kind of fault, so that a common one cannot crowd out the rest.
select *
from (select distinct file, line, "column", value, expected from problems)
qualify row_number() over (
    partition by file, "column", split_part(expected, '; see ', 1) order by line, value, expected
) <= $each
order by all nulls first
limit $count
