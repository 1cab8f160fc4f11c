from creditcycle_assets.close.satellite import *
from creditcycle_assets.close.scenarios import *

OUTLOOK_ASSETS, read_outlook = FORECASTER_ASSETS, read_forecaster
