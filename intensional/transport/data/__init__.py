"""Functions as JSON-ready data."""
