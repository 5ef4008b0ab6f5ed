"""Plan against measurement."""
