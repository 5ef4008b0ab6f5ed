"""The weather from Open-Meteo: its requests, its cache, and what stands in during an outage."""
