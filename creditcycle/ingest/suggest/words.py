"""Words that hint at a column or a value. Unlike a header's spellings, they prove nothing."""

# Each is searched for in a header's words, in lower case and joined by spaces. The earlier
# columns choose first, and within one column the earlier patterns.
HEADERS = {
    "reporting_date": (r"as ?of|report\w* (date|dt|period|month)|stichtag|snapshot|cut ?off",),
    "origination_rating": (r"(orig|initial|incept)\w* .*(rating|grade)|(rating|grade).* orig",),
    "from_rating": (r"\b(from|start|begin|initial|prev|prior|old|von)", r"rating|grade"),
    "to_rating": (r"\b(to|end|final|next|new|nach)\b", r"rating|grade"),
    "rating": (r"^(rating|grade)$", r"rating|grade|rtg|bonität|notation|calific|risk class|note"),
    "valid_to": (r"(valid|effective|gültig) (to|until|bis)|end date|expir",),
    "maturity_date": (
        r"(account|loan) matur",
        r"matur|\bmat\b|expir|end d|fällig|échéance|echeance|venc|scaden",
    ),
    "origination_date": (r"origin|\borig|issue|disburs|start|open|book|auszahl|octroi|concesi",),
    "date": (r"date|datum|fecha|\bdt\b|\bdata\b", r"year|month|period|time"),
    "period": (r"period|year|jahr|année|año|quarter|date|time|month",),
    "days_past_due": (
        r"dpd|past due|overdue|arrear|delinq|verzug|retard|mora|days late",
        r"status",
    ),
    "term_years": (r"(term|tenor|duration|laufzeit).*(year|yr|jahr)",),
    "term_months": (r"\bterm\b|tenor|duration|laufzeit|durée|plazo",),
    "lgd": (r"lgd|loss given|severity|verlustquote",),
    "pd_12m": (r"\bpd\b|\bpd ?12|prob\w* .*default",),
    "ccf": (r"ccf|conversion",),
    "interest_rate": (
        r"interest|\bint\b|coupon|zins|taux|tasa|tasso|rente",
        r"rate|\bapr\b|\beir\b",
    ),
    "undrawn": (r"undrawn|unused|unutili|available|headroom",),
    "collateral_value": (r"collateral|(property|security) value|sicherheit|garantie",),
    "original_balance": (r"orig\w* (bal|amount|amt|princ|upb)|loan (amount|amnt|amt)|funded",),
    "balance": (
        r"(current|curr|cur|outstanding|out) (bal|princ|prncp|upb|amount|amt)|outstanding",
        r"\bbal|saldo|restschuld|encours|solde|\bupb\b|\bos\b",
        r"exposure|\bead\b|princ|amount|amt|betrag|montant|importe",
    ),
    "repayment": (r"repay|amorti|tilgung|rembours|payment type|schedule",),
    "currency": (r"currency|ccy|\bcur\b|währung|waehrung|devise|moneda|valuta",),
    "obligor_id": (
        r"obligor|borrower|custom|\bcust|client|counterpart|issuer|kunde|debtor|compan|entity",
    ),
    "loan_id": (
        r"(loan|acc\w*|contract|facility|deal|credit) ?(id|no|nr|num|ref|key|code)",
        r"konto|vertrag|darlehen|contrat|\b(id|ref|reference|key|no|nr|rownames)\b",
    ),
    "segment": (r"segment|portfolio|product|produkt|loan type",),
    "agency": (r"agenc",),
    "sector": (r"sector|industr|branche",),
    "obligors": (r"obligor|issuer|firms|cohort|total|^n$|count",),
    "defaults": (r"default|\bbad|ausf",),
    "count": (r"count|^n$|number|anzahl|freq",),
    "scenario": (r"scenario|szenario|case",),
    "amount": (r"amount|amt|betrag|montant|value",),
}
VALUES = {
    "annuity": r"annui|^ann?$|^a$|level|instal|amorti|french|^emi$|p ?& ?i|mortgage|term loan|^tl$",
    "linear": r"^lin|^l$|straight|(equal|constant|fixed) princ|raten|serial",
    "bullet": r"^bul|^b$|interest.only|^io$|at maturity|in fine|endf|balloon",
    "revolving": r"^rev|^r$|rcf|overdraft|card|line|kontokorrent|^od$",
    "true": r"^(ja?|oui|o|s[ií]?|x|kyllä|default\w*|charged off|bad)$",
    "false": r"^(nein|non|nej|nee|ei|performing|current|good|fully paid)$",
}
# For a status in place of days past due.
DAYS = {
    r"current|paid|perform|^ok$|issued": "0",
    r"grace": "15",
    r"charged|default|written|non.?perform": "180",
}
PLACEHOLDERS = (
    "null",
    "none",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "nan",
    "nat",
    ".",
    "..",
    "-",
    "--",
    ":",
    "?",
    "\\n",
)
DATE_FORMATS = (
    *("day_first", "month_first", "%Y", "%Y%m", "%m%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y"),
    *("%d-%m-%y", "%d-%b-%y", "%d %b %y", "%d%b%y", "%b-%y", "%y-%b", "%m/%y", "%d%m%Y", "%m%d%Y"),
    *("%y%m%d", "excel", "sas"),
)
