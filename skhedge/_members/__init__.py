"""One way to get a forecast from a model of any kind, and to train it. Knows nothing of hedging."""
