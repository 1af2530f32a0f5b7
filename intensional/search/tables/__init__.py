"""An engine's tables, and the loop that works through them."""
