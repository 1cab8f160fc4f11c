-- error: the scenarios' weights sum to 1
select sum(weight) as total from scenario_paths where year = 1 having abs(total - 1) > 1e-8
