-- error: cumulative PD never falls
select scenario, segment, rating, year from pd_curves
qualify cumulative_pd < lag(cumulative_pd) over (
    partition by scenario, segment, rating order by year
)
