"""The strategies, which decide the set-points that the control loop follows."""
