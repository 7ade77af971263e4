"""Public names from the packages beside `esg`, which a stub of lazy names cannot reach.

They are grouped so that a light name loads no heavy module.
"""
