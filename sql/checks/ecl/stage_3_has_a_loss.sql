-- warning: a stage 3 loan has a loss; see ecl.lgd_floor if collateral covers it all
select loan_id from ecl where stage = 3 and ecl_lifetime = 0 and ead > 0
