from creditcycle_assets.declare import *
