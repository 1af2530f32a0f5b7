"""Functions, labels, capture, constraints and type representations."""
