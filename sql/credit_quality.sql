-- Exposure and IFRS 9 allowance by stage, grade and segment (IFRS 7.35M).
select
    approach,
    stage,
    rating,
    segment,
    instrument,
    sum(loans) as loans,
    sum(gross_carrying_amount) as gross_carrying_amount,
    sum(undrawn) as undrawn,
    sum(ead) as ead,
    sum(ifrs9_ecl) as ifrs9_ecl,
    sum(ifrs9_overlay) as ifrs9_overlay,
    sum(ifrs9_undrawn) as ifrs9_undrawn
from positions
group by 1, 2, 3, 4, 5
order by 1, 2, list_position($grades, rating), 3, 4, 5
