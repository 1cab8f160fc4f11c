-- warning: no drift: at most 15% of the loans have shifted in the grade mix since the previous drop
select round(sum(abs(value - previous)) / 2, 3) as shifted from drop_profile
where starts_with(measure, 'share.')
having shifted > 0.15
