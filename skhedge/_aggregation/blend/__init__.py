"""Compiled: the "blend" mode, with a file for each of its parts."""
