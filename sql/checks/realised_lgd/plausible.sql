-- warning: a realised LGD lies between -25% and 150%; models hold it between 0 and 100%
select loan_id, default_date, lgd from realised_lgd where lgd not between -0.25 and 1.5
