"""What the systems share: binders, substitution, notation, reduction and limits."""
