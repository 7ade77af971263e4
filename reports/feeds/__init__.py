"""The files that ALM models read."""
