"""Makes the user's FMU the plant of a simulated run."""
