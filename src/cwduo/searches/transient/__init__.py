"""Signals that last for hours to months after a glitch."""
