"""2F over a box of offsets in the spin and its derivatives. No files."""
