"""Functions and labels: capturing, calling and combining."""
