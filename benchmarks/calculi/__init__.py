"""Step counts for the partial evaluators, beside the published ones, and the speed of the calculi."""
