"""Loss given default: measured from workouts, and modelled."""
