-- warning: a cumulative default rate does not fall with the horizon
select segment, rating, year from term_structure_fit
qualify observed < lag(observed) over (partition by segment, rating order by year)
