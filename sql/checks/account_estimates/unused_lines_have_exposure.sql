-- warning: a line that is wholly undrawn has an exposure, which `ead: balance_ratio` cannot give it
select loan_id, undrawn from account_estimates
join loans using (loan_id)
where account_estimates.ccf = 0 and balance = 0 and undrawn > 0
