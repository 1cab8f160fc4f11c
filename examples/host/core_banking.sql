-- Stands in for the UK bank's core system.
create schema core_banking;

create table core_banking.loan_tape (
    as_of date not null,
    loan_id text not null,
    rating text,
    origination_rating text,
    origination_date date,
    maturity_date date,
    balance numeric(18, 2),
    interest_rate numeric,
    repayment text,
    payment_months integer,
    lgd numeric,
    collateral_value numeric(18, 2),
    haircut numeric,
    prepayment_rate numeric,
    undrawn numeric(18, 2),
    ccf numeric,
    cancellable boolean,
    days_past_due integer,
    primary key (as_of, loan_id)
);

insert into core_banking.loan_tape values
    ('2024-09-30', 'A', 'BBB', 'BBB', '2022-12-15', '2029-12-15', 1043000, 0.05, 'annuity', 1, 0.45, null, null, null, null, null, null, 0),
    ('2024-12-31', 'A', 'BBB', 'BBB', '2022-12-15', '2029-12-15', 1000000, 0.05, 'annuity', 1, 0.45, null, null, null, null, null, null, 0),
    ('2024-12-31', 'B', 'B', 'BBB', '2021-06-30', '2032-05-31', 500000, 0.06, 'linear', 3, 0.6, 300000, 0.25, 0.08, null, null, null, 0),
    ('2024-12-31', 'C', 'BB', 'BB', '2024-03-01', '2027-03-01', 40000, 0.09, 'revolving', 1, 0.7, null, null, null, 60000, 0.5, true, 0),
    ('2024-12-31', 'D', 'CCC', 'B', '2020-01-10', '2026-01-10', 200000, 0.07, 'bullet', 1, 0.5, 100000, 0.2, null, null, null, null, 120);
