"""Pickles of engines, and the files that hold them."""
