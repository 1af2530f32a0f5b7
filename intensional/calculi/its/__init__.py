"""λITS: the calculus of intensional functions (Intensional Functions, section 5)."""
