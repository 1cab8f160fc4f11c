-- error: each value lies within its interval
select model, segment, "sample", grade, metric from validation_results
where value < lower or value > upper
