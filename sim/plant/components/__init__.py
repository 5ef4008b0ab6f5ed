"""The physical models of the components. None of them knows the plan or the plant file."""
