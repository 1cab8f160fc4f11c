"""The library without the pipeline. Editors that know `# %%` run it cell by cell."""

# %% A long-run matrix: three grades, then default.
import numpy as np

import creditcycle as cc

long_run = np.array(
    [
        [0.92, 0.07, 0.008, 0.002],
        [0.05, 0.87, 0.065, 0.015],
        [0.01, 0.12, 0.77, 0.10],
    ]
)

# %% The same matrix in a year as bad as one in 44.
recession = cc.conditional_matrix(long_run, rho=0.1, z=-2)
print("Default rates in a recession:", recession[:, -1].round(4))
print("Its inertia and optimism:", np.round(cc.inertia_optimism(recession), 3))

# %% Simulate 40 years of cohorts, and recover their correlation.
rng = np.random.default_rng(0)
cycle = rng.standard_normal(40)
cycle = (cycle - cycle.mean()) / cycle.std(ddof=1)
counts = [rng.multinomial(5000, cc.conditional_matrix(long_run, 0.1, z)) for z in cycle]
fit = cc.fit_belkin(counts)
print(f"Fitted correlation: {fit.rho:.2f}")

# %% Prudent PDs for a portfolio that has seen almost no defaults.
print("Pluto-Tasche at 90%:", cc.pluto_tasche([100, 400, 300], [0, 2, 1], confidence=0.9).round(4))
