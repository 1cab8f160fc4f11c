"""Loading published views into Postgres."""
