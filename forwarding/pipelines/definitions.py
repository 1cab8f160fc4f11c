from dagster_creditcycle.definitions import *
