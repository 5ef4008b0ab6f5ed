"""The compressed files that hold a journal's old readings and commands."""
