"""What the allowance needs. In pipeline order:

ingest, loans, drift -> transitions, long_run, term_structure -> belkin, vasicek, two_parameter
-> booked_index -> satellite -> scenarios -> curves -> accounts -> reconciliation, continuity
-> ecl -> movement -> disclosures, returns, capital
"""
