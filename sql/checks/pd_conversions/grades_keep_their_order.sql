-- error: a conversion keeps the order of the grades
select period, safer.from_rating as safer, riskier.from_rating as riskier
from pd_conversions as safer
join pd_conversions as riskier using (period)
where safer.hybrid_pd < riskier.hybrid_pd
    and (safer.ttc_pd > riskier.ttc_pd + 1e-12 or safer.pit_pd > riskier.pit_pd + 1e-12)
