-- The loans whose IFRS 9 allowance has changed most, either way, since the last close.
select
    loan_id,
    coalesce(closing.segment, opening.segment) as segment,
    opening.rating as from_rating,
    closing.rating as to_rating,
    opening.stage as from_stage,
    closing.stage as to_stage,
    coalesce(opening.ifrs9_ecl, 0) as opening_ecl,
    coalesce(closing.ifrs9_ecl, 0) as closing_ecl,
    closing_ecl - opening_ecl as change
from ecl as closing
full join opening_ecl as opening using (loan_id)
where coalesce(closing.ifrs9_ecl, 0) <> coalesce(opening.ifrs9_ecl, 0)
order by abs(change) desc, loan_id
limit $count
