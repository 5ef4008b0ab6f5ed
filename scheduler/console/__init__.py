"""The operator's web console. It reads the run's journal, and sends the operator's actions to the controller."""
