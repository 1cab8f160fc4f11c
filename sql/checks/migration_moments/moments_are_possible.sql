-- error: kurtosis is at least the square of skewness plus 1
select model, move, from_rating from migration_moments
where excess_kurtosis + 2 < skewness * skewness - 1e-6
