-- error: opening plus every cause is the stage's booked allowance, and so is closing
select stage, ifrs9_ecl from allowance
left join allowance_movement using (stage)
group by all
having
    sum(amount) filter (cause <> 'closing') is distinct from ifrs9_ecl
    or sum(amount) filter (cause = 'closing') is distinct from ifrs9_ecl
