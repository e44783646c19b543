"""Forecasts from outside, which join ours by their record."""
