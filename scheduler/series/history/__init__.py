"""The measured past of a profile that is forecast: its rows, its faulty values, and the record of a forecast."""
