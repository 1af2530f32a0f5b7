"""Functions that leave the process."""
