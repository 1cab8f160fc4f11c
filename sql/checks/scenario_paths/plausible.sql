-- error: Z lies within 10 deviations; beyond them, check the units of the macro path
select scenario, year, round(z_mean, 2) as z_mean from scenario_paths where abs(z_mean) > 10
