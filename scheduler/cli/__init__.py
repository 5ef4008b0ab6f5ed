"""The `portici` command line: it reads the arguments, calls the service layer and prints the results."""
