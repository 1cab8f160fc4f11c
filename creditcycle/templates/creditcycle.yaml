# Creditcycle's settings. Commented values are defaults or examples; docs/reference/settings.md has
# every key. A creditcycle.yaml in a drop replaces whole top-level keys from that quarter on.

# The scenarios to measure. Weights sum to 1. Each is a path of Z (one value a year, positive in
# good years), a macro path in the drop's scenarios file, or one generated from the macro history.
# Without this key, base, upside and downside are generated.
# scenarios:
#   base:     {weight: 0.5, z: [0.3, 0.1]}
#   adverse:  {weight: 0.3, source: Adverse}
#   downside: {weight: 0.2, generated: downside}

# Years from a scenario's end to its return to the long-run matrix.
# reversion_years: 2

# Performing grades, best to worst. Agency symbols map onto them, and NR means withdrawn.
# scale: [AAA, AA, A, BBB, BB, B, CCC]
# default_label: D

# How to read files whose headers, values or units are their own.
# sources:
#   - kind: loans
#     columns: {loan_id: Account}
#     units: {interest_rate: percent}
#     constants: {repayment: annuity}

# Series and queries for `creditcycle fetch` to pull. ${VAR} is an environment variable.
# fetch:
#   countries: [FIN]
#   eurostat: {indicators: [malinen]}
#   queries:
#     loans:
#       database: postgresql://risk:${CORE_PASSWORD}@core-db/lending
#       sql: select * from loan_tape where as_of = :reporting_date

# Views to load into Postgres after each close.
# export: {database: '${FINANCE_URL}', entity: uk, views: [ecl, allowance]}

# The credit cycle is fitted to the drop's ratings or migrations, unless you fix it here. The
# model is belkin, vasicek or two_parameter.
# cycle:
#   model: belkin
#   matrix: templates/matrix.csv
#   rho: 0.08
#   exclude: [2021]

# Loan segments with curves of their own, and prudent PDs where defaults are rare.
# segments:
#   corporate: {matrix: templates/matrix.csv, rho: 0.12}
# low_default:
#   all: {method: pluto_tasche, grades: [AAA, AA], confidence: 0.75}

# The macro drivers of Z. Name them to keep the model's form from quarter to quarter.
# satellite:
#   drivers: [gdp_growth, unemployment_change]

# For loans whose tape gives none. lgd is the loss on the UNSECURED part: collateral is deducted
# first, so an LGD that already reflects collateral would count it twice.
# loans:
#   lgd: 0.45
#   ccf: 0.5

# Account-level models for a segment without ratings. They need account_history in the drop.
# accounts:
#   features: {bureau_score: number}
#   segments:
#     retail: {pd: scorecard}

# staging:
#   relative_threshold: 2
#   absolute_threshold: 0.005
#   probation_months: 0

# cecl:
#   supportable_years: 2
#   reversion_years: 1

# With one standard, the other's inputs are not needed. Dimensions are further columns of the tape.
# standards: [ifrs9, cecl]
# fiscal_year_end: 12
# dimensions: [entity, counterparty_sector]
# ledger:
#   accounts: {loss allowance: 1490, impairment expense: 6100}
#   returns_by: entity

# report:
#   title: Example Bank

# The sensor waits for this file in a drop, and failures are posted to this address.
# automation:
#   ready_file: READY
#   webhook: ${ALERTS_URL}
