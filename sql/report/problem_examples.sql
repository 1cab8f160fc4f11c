-- The first lines of each kind of fault, so that a common one cannot crowd out the rest.
select file, line, "column", value, expected
from problems
qualify row_number() over (partition by file, "column", expected order by line, value) <= $each
order by all nulls first
limit $count
