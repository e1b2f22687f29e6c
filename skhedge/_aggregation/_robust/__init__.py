"""Statistics of a row of forecasts that one wild value cannot move."""
