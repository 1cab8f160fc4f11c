"""Headers that mean a column without any setting. Case, spaces and punctuation do not matter.

A spelling belongs here only if it can mean nothing else: `loan_amount` is often the original
amount, and `term` may be months or years.
"""

_POPULATION = {
    "agency": "rating_agency rating_agency_name cra",
    "sector": "industry industry_group obligor_industry_group nace nace_code industry_code",
    "country": "country_code country_name",
}
_PERIOD = {"period": "end_year period_end quarter", "horizon_years": "horizon time_horizon"}
_OBLIGOR = (
    "obligor borrower borrower_id customer customer_id client_id counterparty counterparty_id"
)
_INDICATOR = {"indicator": "variable", "value": "obs_value", "period": "quarter month"}

SPELLINGS = {
    "ratings": {
        "obligor_id": f"{_OBLIGOR} id issuer issuer_id entity entity_id corporation company",
        "date": "rating_date rating_action_date action_date effective_date",
        "rating": "grade credit_rating rating_grade long_term_rating",
        "valid_to": "valid_until valid_through valid_to_date effective_to rating_end_date",
        **_POPULATION,
    },
    "migrations": {
        "from_rating": "from from_to rating_from start_rating starting_rating initial_rating "
        "rating_start from_grade bop_eop",
        "to_rating": "to rating_to end_rating ending_rating final_rating rating_end to_grade",
        "count": "n number obligors obligor_count number_of_obligors",
        **_PERIOD,
        **_POPULATION,
    },
    "defaults": {
        "rating": "grade rating_grade from_rating rating_year rating_horizon",
        "obligors": "cohort_size issuers number_of_obligors obligor_count",
        "defaults": "number_of_defaults default_count defaulted",
        "default_rate": "rate odf cumulative_default_rate",
        **_PERIOD,
        **_POPULATION,
    },
    "macro": _INDICATOR,
    "scenarios": _INDICATOR,
    "loans": {
        "loan_id": "id loan loan_no loan_number loan_ref account_id account_no account_number "
        "facility_id contract_id contract_number",
        "rating": "grade current_rating credit_rating internal_rating rating_grade risk_grade",
        "balance": "outstanding outstanding_balance current_balance principal_balance "
        "outstanding_principal outstanding_amount drawn drawn_amount drawn_balance upb",
        "interest_rate": "rate int_rate coupon coupon_rate nominal_rate",
        "maturity_date": "maturity final_maturity maturity_dt",
        "repayment": "repayment_type repayment_method amortisation amortization "
        "amortisation_type amortization_type",
        "lgd": "loss_given_default",
        "obligor_id": _OBLIGOR,
        "segment": "portfolio_segment",
        "origination_date": "orig_date origination issue_date issue_month start_date",
        "origination_rating": "orig_rating original_rating rating_at_origination initial_rating",
        "payment_months": "payment_frequency_months",
        "eir": "effective_interest_rate",
        "undrawn": "undrawn_amount undrawn_balance undrawn_commitment undrawn_limit",
        "ccf": "credit_conversion_factor",
        "cancellable": "cancelable unconditionally_cancellable",
        "collateral_value": "collateral collateral_amount",
        "haircut": "collateral_haircut",
        "prepayment_rate": "cpr",
        "days_past_due": "dpd days_overdue days_in_arrears arrears_days days_past_due_dpd",
        "forborne": "forbearance forbearance_flag forborne_flag",
        "watchlist": "watchlist_flag",
        "defaulted": "default default_flag in_default is_defaulted",
        "currency": "ccy currency_code",
    },
}

# Taken, in this order, only where no header above is there.
LAST_RESORTS = {
    "ratings": {
        "obligor_id": ("obligor_identifier", "obligor_name", "issuer_identifier", "issuer_name"),
        "date": ("valid_from", "effective_from", "snapshot_date", "as_of_date", "year"),
    },
}
