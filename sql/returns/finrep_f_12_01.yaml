name: FINREP F 12.01
title: "FINREP F 12.01: movements in allowances and provisions for credit losses, year to date"
note: >-
  An allowance, and an increase in it, is negative; a provision is positive. Flows of loans with no
  counterparty_sector, such as those on no tape, are in the subtotals only.
standard: ifrs9
needs:
  counterparty_sector:
    - central_banks
    - general_governments
    - credit_institutions
    - other_financial_corporations
    - non_financial_corporations
    - households
rows:
  - {code: "0010", label: "Allowances, stage 1", where: {bucket: 1, asset: [securities, loans]}}
  - {code: "0020", label: Debt securities, where: {bucket: 1, asset: securities}}
  - {code: "0030", label: Central banks, where: {bucket: 1, asset: securities, sector: central_banks}}
  - {code: "0040", label: General governments, where: {bucket: 1, asset: securities, sector: general_governments}}
  - {code: "0050", label: Credit institutions, where: {bucket: 1, asset: securities, sector: credit_institutions}}
  - {code: "0060", label: Other financial corporations, where: {bucket: 1, asset: securities, sector: other_financial_corporations}}
  - {code: "0070", label: Non-financial corporations, where: {bucket: 1, asset: securities, sector: non_financial_corporations}}
  - {code: "0080", label: Loans and advances, where: {bucket: 1, asset: loans}}
  - {code: "0090", label: Central banks, where: {bucket: 1, asset: loans, sector: central_banks}}
  - {code: "0100", label: General governments, where: {bucket: 1, asset: loans, sector: general_governments}}
  - {code: "0110", label: Credit institutions, where: {bucket: 1, asset: loans, sector: credit_institutions}}
  - {code: "0120", label: Other financial corporations, where: {bucket: 1, asset: loans, sector: other_financial_corporations}}
  - {code: "0130", label: Non-financial corporations, where: {bucket: 1, asset: loans, sector: non_financial_corporations}}
  - {code: "0140", label: Households, where: {bucket: 1, asset: loans, sector: households}}
  - {code: "0180", label: "Allowances, stage 2", where: {bucket: 2, asset: [securities, loans]}}
  - {code: "0190", label: Debt securities, where: {bucket: 2, asset: securities}}
  - {code: "0200", label: Central banks, where: {bucket: 2, asset: securities, sector: central_banks}}
  - {code: "0210", label: General governments, where: {bucket: 2, asset: securities, sector: general_governments}}
  - {code: "0220", label: Credit institutions, where: {bucket: 2, asset: securities, sector: credit_institutions}}
  - {code: "0230", label: Other financial corporations, where: {bucket: 2, asset: securities, sector: other_financial_corporations}}
  - {code: "0240", label: Non-financial corporations, where: {bucket: 2, asset: securities, sector: non_financial_corporations}}
  - {code: "0250", label: Loans and advances, where: {bucket: 2, asset: loans}}
  - {code: "0260", label: Central banks, where: {bucket: 2, asset: loans, sector: central_banks}}
  - {code: "0270", label: General governments, where: {bucket: 2, asset: loans, sector: general_governments}}
  - {code: "0280", label: Credit institutions, where: {bucket: 2, asset: loans, sector: credit_institutions}}
  - {code: "0290", label: Other financial corporations, where: {bucket: 2, asset: loans, sector: other_financial_corporations}}
  - {code: "0300", label: Non-financial corporations, where: {bucket: 2, asset: loans, sector: non_financial_corporations}}
  - {code: "0310", label: Households, where: {bucket: 2, asset: loans, sector: households}}
  - {code: "0360", label: "Allowances, stage 3", where: {bucket: 3, asset: [securities, loans]}}
  - {code: "0370", label: Debt securities, where: {bucket: 3, asset: securities}}
  - {code: "0380", label: Central banks, where: {bucket: 3, asset: securities, sector: central_banks}}
  - {code: "0390", label: General governments, where: {bucket: 3, asset: securities, sector: general_governments}}
  - {code: "0400", label: Credit institutions, where: {bucket: 3, asset: securities, sector: credit_institutions}}
  - {code: "0410", label: Other financial corporations, where: {bucket: 3, asset: securities, sector: other_financial_corporations}}
  - {code: "0420", label: Non-financial corporations, where: {bucket: 3, asset: securities, sector: non_financial_corporations}}
  - {code: "0430", label: Loans and advances, where: {bucket: 3, asset: loans}}
  - {code: "0440", label: Central banks, where: {bucket: 3, asset: loans, sector: central_banks}}
  - {code: "0450", label: General governments, where: {bucket: 3, asset: loans, sector: general_governments}}
  - {code: "0460", label: Credit institutions, where: {bucket: 3, asset: loans, sector: credit_institutions}}
  - {code: "0470", label: Other financial corporations, where: {bucket: 3, asset: loans, sector: other_financial_corporations}}
  - {code: "0480", label: Non-financial corporations, where: {bucket: 3, asset: loans, sector: non_financial_corporations}}
  - {code: "0490", label: Households, where: {bucket: 3, asset: loans, sector: households}}
  - {code: "0600", label: "Allowances, POCI", where: {bucket: poci, asset: [securities, loans]}}
  - {code: "0610", label: Debt securities, where: {bucket: poci, asset: securities}}
  - {code: "0620", label: Central banks, where: {bucket: poci, asset: securities, sector: central_banks}}
  - {code: "0630", label: General governments, where: {bucket: poci, asset: securities, sector: general_governments}}
  - {code: "0640", label: Credit institutions, where: {bucket: poci, asset: securities, sector: credit_institutions}}
  - {code: "0650", label: Other financial corporations, where: {bucket: poci, asset: securities, sector: other_financial_corporations}}
  - {code: "0660", label: Non-financial corporations, where: {bucket: poci, asset: securities, sector: non_financial_corporations}}
  - {code: "0670", label: Loans and advances, where: {bucket: poci, asset: loans}}
  - {code: "0680", label: Central banks, where: {bucket: poci, asset: loans, sector: central_banks}}
  - {code: "0690", label: General governments, where: {bucket: poci, asset: loans, sector: general_governments}}
  - {code: "0700", label: Credit institutions, where: {bucket: poci, asset: loans, sector: credit_institutions}}
  - {code: "0710", label: Other financial corporations, where: {bucket: poci, asset: loans, sector: other_financial_corporations}}
  - {code: "0720", label: Non-financial corporations, where: {bucket: poci, asset: loans, sector: non_financial_corporations}}
  - {code: "0730", label: Households, where: {bucket: poci, asset: loans, sector: households}}
  - {code: "0520", label: Total allowance for debt instruments, where: {asset: [securities, loans]}}
  - {code: "0530", label: "Commitments and guarantees, stage 1", where: {bucket: 1, asset: undrawn}}
  - {code: "0540", label: "Commitments and guarantees, stage 2", where: {bucket: 2, asset: undrawn}}
  - {code: "0560", label: "Commitments and guarantees, stage 3", where: {bucket: 3, asset: undrawn}}
  - {code: "0565", label: "Commitments and guarantees, POCI", where: {bucket: poci, asset: undrawn}}
  - {code: "0570", label: Total provisions on commitments and guarantees, where: {asset: undrawn}}
columns:
  - {code: "0010", label: Opening balance, where: {item: opening}}
  - {code: "0020", label: Origination and acquisition, where: {item: origination}}
  - {code: "0030", label: Derecognition, where: {item: derecognition}}
  - {code: "0040", label: Change in credit risk, where: {item: risk}}
  - {code: "0050", label: Modifications, where: {item: modifications}}
  - {code: "0070", label: Methodology, where: {item: methodology}}
  - {code: "0080", label: Write-offs, where: {item: write_offs}}
  - {code: "0090", label: Other adjustments, where: {item: other}}
  - {code: "0100", label: Closing balance, where: {item: closing}}
  - {code: "0110", label: Recoveries in profit or loss, where: {item: recovered}}
  - {code: "0120", label: Written off directly, where: {item: written_off_directly}}
