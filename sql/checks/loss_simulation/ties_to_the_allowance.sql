-- error: the simulated book has the booked ECL, to within each loan's rounding
with booked as (
    select
        unnest(['1 year', 'lifetime', 'ifrs9']) as horizon,
        unnest([sum(ecl_12m), sum(ecl_lifetime), sum(ifrs9_modelled)]) as booked,
        count(*) as loans
    from ecl
)

select horizon, simulated.ecl, booked
from loss_simulation as simulated
join booked using (horizon)
where measure = 'expected_loss'
    and abs(simulated.ecl - booked) > 0.005 * (loans + 1) + 1e-12 * abs(booked)::double
