"""The measured past of a profile that is forecast: its rows, the rejection of faulty values, and the forecast's record."""
