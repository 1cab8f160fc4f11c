-- error: the grades hold the same balance as the stages, but for the rounding of each
select scenario, year from stress_grade_mix
join stress_projection using (scenario, year)
group by all
having
    abs(sum(balance) - any_value(stage_1_balance + stage_2_balance + stage_3_balance))
    > 0.01 * (count(*) + 3) + 1e-12 * sum(balance)
