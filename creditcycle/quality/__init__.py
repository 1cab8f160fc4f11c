"""Great Expectations suites, made from the schemas and the rules in ``sql/checks``."""
