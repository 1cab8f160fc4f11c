cycle: {matrix: approved.csv, rho: 0.08}
scenarios:
  base: {weight: 0.6, z: [0.3, 0.1]}
  adverse: {weight: 0.4, z: [-2, -1.2, -0.4]}

fetch:
  queries:
    loans:
      database: ${BANK_DATABASE}
      sql: |
        select loan_id, rating, origination_rating, origination_date, maturity_date, balance,
               interest_rate, repayment, payment_months, lgd, collateral_value, haircut,
               prepayment_rate, undrawn, ccf, cancellable, days_past_due
        from core_banking.loan_tape
        where as_of = :reporting_date
        order by loan_id

export:
  database: ${BANK_DATABASE}
  entity: uk
  views: [ecl, allowance]
