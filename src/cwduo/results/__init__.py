"""What users get back: results that print, draw, sample and save themselves, and their tables."""
