# Creditcycle's settings. Commented values are defaults or examples.
# A creditcycle.yaml in a drop replaces whole top-level keys from that quarter on.

# The scenarios to measure. Weights sum to 1. Each is a path of Z (one value a year, positive in
# good years), or names a macro path in the drop's scenarios file.
# scenarios:
#   base:    {weight: 0.6, z: [0.3, 0.1]}
#   adverse: {weight: 0.4, source: Adverse}

# Years from a scenario's end to its return to the long-run matrix.
# reversion_years: 2

# Performing grades, best to worst. Agency symbols map onto them, and NR means withdrawn.
# scale: [AAA, AA, A, BBB, BB, B, CCC]
# default_label: D

# The credit cycle is fitted to the drop's ratings or migrations, unless you fix it here.
# cycle:
#   model: belkin
#   matrix: templates/matrix.csv
#   rho: 0.08
#   exclude: [2021]

# The macro drivers of Z.
# satellite:
#   drivers: [gdp_growth, unemployment_change]

# For loans whose tape gives none. lgd is the loss on the UNSECURED part: collateral is deducted
# first, so an LGD that already reflects collateral would count it twice.
# loans:
#   lgd: 0.45
#   ccf: 0.5

# staging:
#   relative_threshold: 2
#   absolute_threshold: 0.005

# cecl:
#   supportable_years: 2
#   reversion_years: 1
