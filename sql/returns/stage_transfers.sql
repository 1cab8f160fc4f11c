-- What moved from each stage into each other, without netting.
select span, measure, cause, stage, sum(movement_details.amount) as amount
from movement_details
where starts_with(cause, 'from_stage')
group by all
