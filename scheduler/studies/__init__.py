"""Design studies and parameter sweeps, which run many solves on several processes."""
