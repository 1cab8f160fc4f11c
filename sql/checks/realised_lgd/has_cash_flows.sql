-- warning: a default that timed out has rows in workouts; without any it counts as a total loss
select loan_id, default_date from realised_lgd
where status = 'timed_out' and loan_id not in (select loan_id from workouts)
