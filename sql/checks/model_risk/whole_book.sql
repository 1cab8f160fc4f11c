-- error: every model measures every loan
select model, sum(model_risk.loans) as measured
from model_risk
group by model
having measured <> (select count(*) from loans)
