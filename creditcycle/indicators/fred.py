"""FRED's series that have a place in the catalogue. All describe the United States."""

from creditcycle.indicators.catalogue import Meaning, Unit

FRED_SERIES = {
    "A191RL1Q225SBEA": Meaning("gdp_growth", Unit.ANNUALISED),
    "A191RL1A225NBEA": Meaning("gdp_growth", Unit.YEAR_ON_YEAR),
    "GDPC1_PCA": Meaning("gdp_growth", Unit.ANNUALISED),
    "GDPC1_PC1": Meaning("gdp_growth", Unit.YEAR_ON_YEAR),
    "CPIAUCSL_PC1": Meaning("inflation", Unit.YEAR_ON_YEAR),
    "UNRATE": Meaning("unemployment_rate", Unit.PERCENT),
    "DRALACBS": Meaning("delinquency_rate", Unit.PERCENT),
    "TB3MS": Meaning("treasury_3m", Unit.PERCENT),
    "GS5": Meaning("treasury_5y", Unit.PERCENT),
    "DGS5": Meaning("treasury_5y", Unit.PERCENT),
    "GS10": Meaning("treasury_10y", Unit.PERCENT),
    "DGS10": Meaning("treasury_10y", Unit.PERCENT),
    "MORTGAGE30US": Meaning("mortgage_rate", Unit.PERCENT),
    "MPRIME": Meaning("prime_rate", Unit.PERCENT),
}
