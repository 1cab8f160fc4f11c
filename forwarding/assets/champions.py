from creditcycle_assets.close.curves import CHAMPION_INPUTS, SCENARIO_INPUTS
from creditcycle_assets.helpers.champions import *
