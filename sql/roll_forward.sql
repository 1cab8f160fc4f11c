-- Each allowance by cause. The star stands for span, part, segment, stage and the dimensions.
with flows as (
    select
        * exclude (measure, approach, measurement, instrument, memo, cause),
        measure as basis,
        case cause
            when 'sales' then 'derecognition'
            when 'loan_parameters' then 'model_and_settings'
            else cause
        end as cause
    from movement_details
    where measure <> 'gross' and not memo
),

totals as (
    select * exclude (amount), sum(amount) as amount from flows group by all
)

select *, list_position($causes, cause) as position from totals
where amount <> 0
