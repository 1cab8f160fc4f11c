-- error: opening and closing are the allowances that the two closes booked
with booked as (
    select 'opening' as cause, stage, ifrs9_ecl as ifrs9, cecl_ecl as cecl from opening_allowance
    union all
    select 'closing', stage, ifrs9_ecl, cecl_ecl from allowance
),

signed as (
    select measure, cause, stage, amount from booked unpivot (amount for measure in (ifrs9, cecl))
    union all
    select measure, cause, stage, -amount from movements
    where measure <> 'gross' and cause in ('opening', 'closing')
)

select measure, cause, stage, sum(amount) as difference from signed
where list_contains($standards, measure)
group by all
having difference <> 0
