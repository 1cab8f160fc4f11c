"""What several assets do with their `Step`. Nothing here declares or imports an asset."""
