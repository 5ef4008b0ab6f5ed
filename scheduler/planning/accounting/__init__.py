"""The cost, emissions and energy totals of a schedule."""
