-- warning: the book has moved since the previous drop; the same loans and balance suggest an old tape
select max(value) filter (measure = 'loans')::bigint as loans,
    max(value) filter (measure = 'balance') as balance
from drop_profile
where measure in ('loans', 'balance')
having bool_and(coalesce(value = previous, false))
