"""Curves and their recipes, shocks, instruments, quotes, Black and Bachelier."""
