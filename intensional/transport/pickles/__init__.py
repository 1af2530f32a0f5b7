"""Pickles of functions and monadic values."""
