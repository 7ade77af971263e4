"""Equity, property, inflation and credit, on top of any rate model."""
