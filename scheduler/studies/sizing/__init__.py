"""The design model: the equations of the plan, with the sizes of the components as variables."""
