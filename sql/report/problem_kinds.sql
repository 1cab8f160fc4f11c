-- One row for each kind of fault, the commonest first: a bad column is one fault, not a million.
-- Several assets may find the same problem, and what follows "; see" differs from line to line.
select
    file,
    "column",
    split_part(expected, '; see ', 1) as kind,
    count(*) as problems,
    min(line) as first_line
from (select distinct * exclude (asset) from problems)
group by all
order by 4 desc, file, first_line, "column", kind
