"""The fast path: for a plant with one store, the best on/off sequence and a bound by dynamic programming."""
