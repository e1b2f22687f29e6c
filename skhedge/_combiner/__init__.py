"""`ForecastCombiner`: one live series of forecasts."""
