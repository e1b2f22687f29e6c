"""One live stream: its history, late labels and changing members."""
