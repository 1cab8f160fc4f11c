name: FINREP F 04.04.1
title: "FINREP F 04.04.1: financial assets at amortised cost, by instrument and counterparty sector"
note: >-
  Impairment and write-offs are negative. Write-offs are net of recoveries, and go back to the
  workspace's first close, or as far as the tape's written_off.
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
  - {code: "0010", label: Debt securities, where: {asset: securities}}
  - {code: "0020", label: Central banks, where: {asset: securities, sector: central_banks}}
  - {code: "0030", label: General governments, where: {asset: securities, sector: general_governments}}
  - {code: "0040", label: Credit institutions, where: {asset: securities, sector: credit_institutions}}
  - {code: "0050", label: Other financial corporations, where: {asset: securities, sector: other_financial_corporations}}
  - {code: "0060", label: Non-financial corporations, where: {asset: securities, sector: non_financial_corporations}}
  - {code: "0070", label: Loans and advances, where: {asset: loans}}
  - {code: "0080", label: Central banks, where: {asset: loans, sector: central_banks}}
  - {code: "0090", label: General governments, where: {asset: loans, sector: general_governments}}
  - {code: "0100", label: Credit institutions, where: {asset: loans, sector: credit_institutions}}
  - {code: "0110", label: Other financial corporations, where: {asset: loans, sector: other_financial_corporations}}
  - {code: "0120", label: Non-financial corporations, where: {asset: loans, sector: non_financial_corporations}}
  - {code: "0130", label: Households, where: {asset: loans, sector: households}}
  - {code: "0140", label: Financial assets at amortised cost}
columns:
  - {code: "0010", label: Carrying amount, where: {item: [gross, impairment]}}
  - {code: "0015", label: "Gross, stage 1", where: {item: gross, bucket: 1}}
  - {code: "0020", label: Of which low credit risk, where: {item: gross, bucket: 1, low_risk: true}}
  - {code: "0030", label: "Gross, stage 2", where: {item: gross, bucket: 2}}
  - {code: "0040", label: "Gross, stage 3", where: {item: gross, bucket: 3}}
  - {code: "0041", label: "Gross, POCI", where: {item: gross, bucket: poci}}
  - {code: "0050", label: "Impairment, stage 1", where: {item: impairment, bucket: 1}}
  - {code: "0060", label: "Impairment, stage 2", where: {item: impairment, bucket: 2}}
  - {code: "0070", label: "Impairment, stage 3", where: {item: impairment, bucket: 3}}
  - {code: "0071", label: "Impairment, POCI", where: {item: impairment, bucket: poci}}
  - {code: "0080", label: Partial write-offs, where: {item: partial}}
  - {code: "0090", label: Total write-offs, where: {item: total}}
