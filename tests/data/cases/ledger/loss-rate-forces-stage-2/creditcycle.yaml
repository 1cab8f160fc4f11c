cycle: {matrix: matrix.csv, rho: 0.08}
scenarios: {base: {weight: 1, z: [0], z_variance: 1}}
ecl:
  loss_rates:
    x: {twelve_month: 0.00375, lifetime: 0.02}
    y: {twelve_month: 0.00225, lifetime: 0.01}
