"""InfluxDB: settings, sending a journal to it, and reading measurements back."""
