from creditcycle.allowance.loss.measure import *
