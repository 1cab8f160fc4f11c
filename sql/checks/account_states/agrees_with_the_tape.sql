-- warning: a modelled loan has the tape's balance and arrears in account_history, and a limit if it revolves
select loan_id, loans.balance, history.balance as balance_in_history,
    loans.days_past_due, history.days_past_due as days_in_history, repayment, history."limit"
from account_states
join account_history as history using (loan_id, date)
join loans using (loan_id)
where moment = 'reporting' and (
    abs(loans.balance - history.balance) > 0.01
    -- Arrears that were counted from maturity were on neither file.
    or loans.days_past_due != history.days_past_due
    and not (history.days_past_due = 0 and loans.days_past_due = history.date - maturity_date)
    or (repayment = 'revolving') != coalesce(history."limit" > 0, false)
)
