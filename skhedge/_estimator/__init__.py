"""What the ensembles and the combiner share as estimators."""
