"""The books of one live stream: its history, late labels and changing members."""
