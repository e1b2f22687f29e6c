"""Checks and readers of what users pass: arguments, features and targets."""
