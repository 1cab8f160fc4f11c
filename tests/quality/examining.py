from creditcycle.quality.suite import Examination
from creditcycle.scale import RatingScale


def results_of(table, rows, run):
    found = Examination(table, RatingScale())
    found.check_rows(rows)
    found.apply_rules(run)
    return found.results(lambda: rows)
