"""From each stored format to the next. Fields go by the names that they had in that format."""
