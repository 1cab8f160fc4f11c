-- warning: the mean loss is within 4 standard errors of the ECL, unless persistence parts them
select horizon, amount, standard_error, ecl from loss_simulation
where measure = 'expected_loss'
    and (horizon = '1 year' or not $persistent)
    and abs(amount - ecl) > 4 * standard_error + 0.01
