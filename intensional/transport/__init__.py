"""Functions across processes: fingerprints, pickles and function data."""
