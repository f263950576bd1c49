"""The findings that take longer to work out: curves, classes, associations and forecasts."""
