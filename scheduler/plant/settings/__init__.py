"""The tables of the plant file that hold settings, such as `[site]`, `[design]` and `[service]`."""
