-- error: every loan of the drop gives one row, with its own balance
with converted as (
    select loan_id, balance * coalesce(rate, 1) as delivered from loans
    left join fx_rates on loans.currency = upper(fx_rates.currency)
)

select loan_id, delivered, balance as booked
from converted
full join ecl using (loan_id)
where not coalesce(abs(delivered - balance) <= 0.005001 + 1e-15 * delivered, false)
