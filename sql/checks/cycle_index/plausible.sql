-- warning: Z lies within 5 deviations; a period beyond them may belong in cycle.exclude
select model, segment, period, round(z, 2) as z from cycle_index where abs(z) > 5
