"""Each loan's expected credit loss."""
