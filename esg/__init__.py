"""An economic scenario generator for Solvency II."""
