"""Tables of forecasts. Knows nothing of any weight formula."""
