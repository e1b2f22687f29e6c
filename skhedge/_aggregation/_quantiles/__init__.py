"""The "blend" mode for quantiles, in which the levels and steps of a series share evidence."""
