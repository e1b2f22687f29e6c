"""The "blend" mode: its levels, and a file for each of its helpers."""
