"""`Refit`: a batch model that keeps learning."""
