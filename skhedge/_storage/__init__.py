"""What keeps pickles opening: the format, and the way up from each older one."""
