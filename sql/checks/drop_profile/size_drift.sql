-- warning: no drift: the number of loans and their balance are within 20% of the previous drop's
select measure, previous, value from drop_profile
where measure in ('loans', 'balance') and abs(value - previous) > 0.2 * previous
