-- The loans with the largest allowance under the first of the bank's standards.
select loan_id, segment, rating, stage, stage_reason, ead, ifrs9_ecl, cecl_ecl
from ecl
order by coalesce(ifrs9_ecl, cecl_ecl) desc, loan_id
limit $count
