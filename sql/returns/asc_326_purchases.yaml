name: ASC 326 purchases
title: Loans purchased with credit deterioration, year to date (ASC 326-20-50-19)
note: A loan without a purchase_price is taken at its gross carrying amount.
standard: cecl
rows:
  - {label: Purchase price, where: {item: purchase_price}}
  - {label: Allowance at acquisition, where: {item: purchases}}
  - {label: Discount from other factors, where: {item: discount}}
  - {label: Par value, where: {item: purchased_par}}
columns:
  - {label: Amount}
