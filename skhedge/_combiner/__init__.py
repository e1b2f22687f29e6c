"""`ForecastCombiner`: one live series of forecasts that are already made."""
