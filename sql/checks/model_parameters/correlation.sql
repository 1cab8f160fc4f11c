-- error: a correlation is at least 0 and below 1
select model, segment, name, value from model_parameters
where split_part(name, '.', 1) = 'rho' and not (value >= 0 and value < 1)
