-- error: every loan of the drop gives one row, with its own balance
select loan_id, loans.balance as delivered, ecl.balance as booked
from loans
full join ecl using (loan_id)
where not coalesce(abs(loans.balance - ecl.balance) <= 0.005001 + 1e-15 * loans.balance, false)
