"""The strategies that the user supplies: a controller, a given schedule and a test sequence."""
