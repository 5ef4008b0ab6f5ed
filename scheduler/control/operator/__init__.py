"""What an operator can do during a run: stop, resume, reset and override."""
