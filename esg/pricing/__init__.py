"""Payoffs, strategies and the reference liability."""
