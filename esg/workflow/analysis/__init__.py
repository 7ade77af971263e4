"""Valuing liabilities on many sets, to say what moves them."""
