name: ASC 326 vintages
title: Amortised cost by credit quality and fiscal year of origination (ASC 326-20-50-6)
note: Gross write-offs are for the fiscal year to date.
standard: cecl
columns:
  - {label: "$year_0", where: {age: 0}}
  - {label: "$year_1", where: {age: 1}}
  - {label: "$year_2", where: {age: 2}}
  - {label: "$year_3", where: {age: 3}}
  - {label: "$year_4", where: {age: 4}}
  - {label: Prior, where: {age: prior}}
  - {label: Revolving, where: {age: revolving}}
  - {label: Year unknown, where: {age: unknown}}
  - {label: Total}
