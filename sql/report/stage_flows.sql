-- Loans by their stage at the last close and now; null where the loan was not on the book.
select
    opening.stage as from_stage,
    closing.stage as to_stage,
    count(*) as loans,
    sum(coalesce(closing.ead, opening.ead)) as ead
from ecl as closing
left join carried_terms as carried on closing.loan_id = carried.loan_id
full join opening_ecl as opening on coalesce(continues, closing.loan_id) = opening.loan_id
group by all
order by all
