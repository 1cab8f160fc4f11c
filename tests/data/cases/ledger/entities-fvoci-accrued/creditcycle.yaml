cycle: {matrix: matrix.csv, rho: 0.08}
scenarios: {base: {weight: 1, z: [0], z_variance: 1}}
dimensions: [legal_entity]
