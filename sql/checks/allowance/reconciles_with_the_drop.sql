-- error: the stages add up to the drop's number of loans and, within rounding, its balance
select * from
    (select sum(loans) as booked_loans, sum(balance) as booked from allowance),
    (
        select
            count(*) as delivered_loans,
            sum(balance::decimal(38, 6)) as delivered,
            0.005 * count(*) filter (balance <> round(balance, 2)) as rounding
        from (
            select balance * coalesce(rate, 1) as balance from loans
            left join fx_rates on loans.currency = upper(fx_rates.currency)
        )
    )
where booked_loans <> delivered_loans or abs(booked - delivered) > 0.005 + rounding + 1e-15 * booked
