-- error: it closes at the booked allowance and its undrawn part, in each segment and stage
with booked as (
    select 'ifrs9' as basis, segment, stage, ifrs9_ecl as whole, ifrs9_undrawn as undrawn
    from positions
    union all
    select 'cecl', segment, stage, cecl_ecl, cecl_undrawn from positions
),

signed as (
    select basis, span, segment, stage, whole, undrawn
    from booked, (values ('quarter'), ('year_to_date')) as spans (span)
    union all
    select basis, span, segment, stage, -amount, if(part = 'undrawn', -amount, 0)
    from roll_forward
    where cause = 'closing'
)

select basis, span, segment, stage from signed
group by all
having sum(whole) <> 0 or sum(undrawn) <> 0
