-- Why loans are outside stage 1.
select stage, stage_reason, count(*) as loans, sum(ead) as ead, sum(ifrs9_ecl) as ifrs9_ecl
from ecl
where stage > 1
group by all
order by stage, 5 desc, stage_reason
