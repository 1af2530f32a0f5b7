"""Digests of code and data."""
