-- error: 12-month loss is at most lifetime loss, and the stage decides which is booked
select loan_id, stage, ecl_12m, ecl_lifetime, ifrs9_ecl from ecl
where ecl_12m > ecl_lifetime or ifrs9_ecl <> if(stage = 1, ecl_12m, ecl_lifetime)
