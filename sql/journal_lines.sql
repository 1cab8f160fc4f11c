-- The double entries. An amount debits the first account and credits the second, or the reverse
-- if it is negative. Without a second it credits where that allowance is held. The stars stand for
-- span, segment and the dimensions.
with posting (cause, position, entry, debit, credit) as (
    values
        ('first_measurement', 1, 'first measurement', 'retained earnings', null),
        ('overlays', 3, 'overlays', 'impairment expense', null),
        ('write_offs', 4, 'write-offs', 'gross loans', null),
        ('written_off_directly', 5, 'direct write-offs', 'impairment expense', 'gross loans'),
        ('recoveries', 6, 'recoveries', 'cash', null),
        ('recovered', 6, 'recoveries', 'cash', 'impairment expense'),
        ('interest_unwind', 7, 'stage 3 interest', 'interest revenue', null),
        ('purchases', 8, 'purchases', 'gross loans', null),
        ('modification_loss', 9, 'modifications', 'modification loss', 'gross loans'),
        ('sales', 10, 'sales', 'gain or loss on sales', null),
        ('sold_gross', 10, 'sales', 'gain or loss on sales', 'gross loans'),
        ('sale_proceeds', 10, 'sales', 'cash', 'gain or loss on sales'),
        ('currency', 11, 'currency', 'exchange differences', null),
        ('reclassifications', 12, 'reclassifications', 'transfers between units', null)
),

entries as (
    select
        movement_details.* exclude (
            measure, part, approach, stage, measurement, instrument, cause, memo
        ),
        measure as basis,
        coalesce(position, 2) as position,
        coalesce(entry, 'modelled charge') as entry,
        coalesce(debit, 'impairment expense') as debit,
        case
            when credit is not null then credit
            when part = 'undrawn' then 'provision for commitments and guarantees'
            when measure = 'ifrs9' and measurement = 'fvoci' then 'other comprehensive income'
            else 'loss allowance'
        end as credit
    from movement_details
    left join posting using (cause)
    where
        measure <> 'gross'
        and cause not in ('opening', 'closing')
        and (not memo or position is not null)
),

sides as (
    select * exclude (debit, credit), debit as account from entries
    union all by name
    select * exclude (debit, credit) replace (-amount as amount), credit as account from entries
),

totals as (
    select * exclude (amount), sum(amount) as amount from sides group by all
)

select * exclude (amount), greatest(amount, 0) as debit, greatest(-amount, 0) as credit
from totals
where amount <> 0
