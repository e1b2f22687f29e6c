"""Warnings about a reading that may be wrong. Guesses look at a sample, so they cost little."""
