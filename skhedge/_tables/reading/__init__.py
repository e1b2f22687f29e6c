"""Decides what every column of a frame is, for `combine`, `compare` and the plots alike."""
