"""Calibrates the components of any plant on its meters: efficiencies, part-load curves, COPs and stores."""
