-- error: every loan of the drop gives one row, with its own balance
-- In the tape's order, which the other rules rely on.
with paired as (
    select
        coalesce(loans.loan_id, ecl.loan_id) as loan_id,
        loans.loan_id = ecl.loan_id as is_same,
        loans.currency,
        loans.balance as own,
        ecl.balance as booked
    from loans
    positional join ecl
)

select loan_id, own * coalesce(rate, 1) as delivered, booked
from paired
left join fx_rates on paired.currency = upper(fx_rates.currency)
where not coalesce(is_same and abs(delivered - booked) <= 0.005001 + 1e-15 * delivered, false)
