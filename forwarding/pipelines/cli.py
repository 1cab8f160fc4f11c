from creditcycle_cli.main import *
