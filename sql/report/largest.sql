-- The loans with the largest IFRS 9 allowance.
select loan_id, segment, rating, stage, stage_reason, ead, ifrs9_ecl, cecl_ecl
from ecl
order by ifrs9_ecl desc, loan_id
limit $count
