"""What the user declares: validated, immutable, and free of any solver."""
