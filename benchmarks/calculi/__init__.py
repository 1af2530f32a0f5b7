"""Step counts for the partial evaluators, beside those of Typed Self-Applicable Meta-Programming, and the speed of the calculi."""
