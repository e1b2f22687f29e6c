"""Many series at once, and what their steps and they themselves share."""
