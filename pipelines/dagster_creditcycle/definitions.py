"""A code location for one workspace alone, which ``CREDITCYCLE_WORKSPACE`` names."""

from dagster_creditcycle.building import definitions_of
from dagster_creditcycle.entity import Entity, location_from_environment

defs = definitions_of(Entity(location_from_environment(), is_alone=True))

close, review, fetch, quarterly, export = defs.jobs or ()
new_drops, failure_webhook = defs.sensors or ()
(quarterly_review,) = defs.schedules or ()
