-- One row for each kind of fault, the commonest first: a bad column is one fault, not a million.
select file, "column", expected, count(*) as problems, min(line) as first_line
from problems
group by all
order by 4 desc, file, first_line, "column", expected
