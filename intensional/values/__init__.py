"""Shapes, and the walks over them: comparison, hashing, constraints, display and type representations."""
