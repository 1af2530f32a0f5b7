"""Fω and its extensions, λU⁻ and Fωμi, with quotation. `library/` holds the programs that are written in them."""
