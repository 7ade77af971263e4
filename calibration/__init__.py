"""Baskets, the optimiser and fit diagnostics. Private to solvency-esg."""
