"""Reads time series from users' files and from markets, and resamples them to the time grid."""
