"""Compiled: what one round is made of, in any mode."""
