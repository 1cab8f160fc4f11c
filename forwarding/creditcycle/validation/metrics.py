from creditcycle.models.validation.metrics import *
