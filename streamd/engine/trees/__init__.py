"""Makes the forecasts of a tree add up. It keeps no state: all comes from each series' own forecast and recent load."""
