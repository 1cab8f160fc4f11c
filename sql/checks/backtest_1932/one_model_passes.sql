-- warning: at least one distribution reaches 1932 at its 99.5th percentile
select count(*) as models_that_fail from backtest_1932
where from_rating is null
having not bool_or(passed)
