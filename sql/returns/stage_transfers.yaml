name: Stage transfers
title: Gross transfers between stages
note: >-
  At the amounts of the close at which each loan is first seen in its new stage. The year to date
  adds up its closes, so a loan that moves twice counts twice.
standard: ifrs9
rows:
  - {label: From stage 1 to stage 2, where: {cause: from_stage_1, stage: 2}}
  - {label: From stage 1 to stage 3, where: {cause: from_stage_1, stage: 3}}
  - {label: From stage 2 to stage 3, where: {cause: from_stage_2, stage: 3}}
  - {label: From stage 2 to stage 1, where: {cause: from_stage_2, stage: 1}}
  - {label: From stage 3 to stage 2, where: {cause: from_stage_3, stage: 2}}
  - {label: From stage 3 to stage 1, where: {cause: from_stage_3, stage: 1}}
  - {label: All transfers}
columns:
  - {label: "Gross carrying amount, quarter", where: {measure: gross, span: quarter}}
  - {label: "Allowance, quarter", where: {measure: ifrs9, span: quarter}}
  - {label: "Gross carrying amount, year to date", where: {measure: gross, span: year_to_date}}
  - {label: "Allowance, year to date", where: {measure: ifrs9, span: year_to_date}}
