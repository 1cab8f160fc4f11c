-- warning: after year 1, the calibration misses the table by at most 25% plus one point
select segment, rating, year from term_structure_fit
where year > 1 and abs(calibrated - observed) > 0.01 + 0.25 * observed
