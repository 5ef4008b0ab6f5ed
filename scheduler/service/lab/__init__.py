"""What the user brings to a test: a controller, a schedule, a test sequence and faults at set times."""
