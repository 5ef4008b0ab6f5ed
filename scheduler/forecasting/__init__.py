"""Forecasts demands from their own history, the calendar and the weather, without seeing the future."""
