-- The loans whose allowance has changed most, either way, since the last close.
select
    coalesce(closing.loan_id, opening.loan_id) as loan_id,
    coalesce(closing.segment, opening.segment) as segment,
    opening.rating as from_rating,
    closing.rating as to_rating,
    opening.stage as from_stage,
    closing.stage as to_stage,
    coalesce(if($basis = 'ifrs9', opening.ifrs9_ecl, opening.cecl_ecl), 0) as opening_ecl,
    coalesce(if($basis = 'ifrs9', closing.ifrs9_ecl, closing.cecl_ecl), 0) as closing_ecl,
    closing_ecl - opening_ecl as change
from ecl as closing
left join carried_terms as carried on closing.loan_id = carried.loan_id
full join opening_ecl as opening on coalesce(continues, closing.loan_id) = opening.loan_id
where change <> 0
order by abs(change) desc, 1
limit $count
