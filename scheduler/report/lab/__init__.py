"""The reports of a test sequence and of a comparison of controllers."""
