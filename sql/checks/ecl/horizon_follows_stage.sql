-- error: 12-month loss is at most lifetime loss, and the stage decides which is booked
with booked as (
    select *, ifrs9_modelled + priced_in as loss from ecl
)

select loan_id, stage, ecl_12m, ecl_lifetime, ifrs9_modelled from booked
where
    ecl_12m > ecl_lifetime
    or case
        -- Four figures, each rounded.
        when approach = 'poci' then abs(loss - ecl_lifetime) > 0.02
        when $staged_by_scenario then loss not between ecl_12m and ecl_lifetime
        else loss <> if(stage = 1, ecl_12m, ecl_lifetime)
    end
