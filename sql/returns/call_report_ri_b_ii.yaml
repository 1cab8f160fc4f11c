name: Call Report RI-B II
title: "Call Report Schedule RI-B, Part II: changes in allowances for credit losses, year to date"
note: >-
  For the calendar year. In units, not thousands. Charge-offs and transfers are positive, and are
  subtracted.
standard: cecl
calendar_year: true
rows:
  - {code: "B522", label: 1. Balance at the end of the previous year, where: {item: opening}}
  - {code: "4605", label: 2. Recoveries, where: {item: recoveries}}
  - {code: "C079", label: 3. Less charge-offs, where: {item: write_offs}}
  - {code: "5523", label: 4. Less write-downs from transfers, where: {item: sales}}
  - {code: "4230", label: 5. Provision for credit losses, where: {item: provision}}
  - {code: "C233", label: 6. Adjustments, where: {item: adjustments}}
  - {code: "3123", label: 7. Balance at the end of the period, where: {item: closing}}
columns:
  - {code: "A", label: Loans and leases, where: {asset: loans}}
  - {label: "Memo: debt securities", where: {asset: securities}}
  - {label: "Memo: off-balance-sheet exposures", where: {asset: undrawn}}
