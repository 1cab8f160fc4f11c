"""What rows must satisfy beyond their single cells."""
