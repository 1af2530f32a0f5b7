"""Run-time type analysis: λML_i, two calculi named λR, and the translations between them."""
