"""The twin of any plant: components on buses, with their dynamics, their own controls and their instruments."""
