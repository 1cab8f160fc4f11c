cycle: {matrix: approved.csv, rho: 0.08}
scenarios:
  base: {weight: 0.6, z: [0.3, 0.1]}
  adverse: {weight: 0.4, z: [-2, -1.2, -0.4]}
staging: {relative_threshold: 50}

export:
  database: ${BANK_DATABASE}
  entity: ie
  views: [ecl, allowance]
