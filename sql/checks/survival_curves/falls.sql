-- error: survival never rises
select basis, scenario, segment, rating, year from survival_curves
qualify survival > lag(survival) over (partition by basis, scenario, segment, rating order by year)
