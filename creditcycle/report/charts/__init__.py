"""PNG charts for the assets' pages and the model report."""
