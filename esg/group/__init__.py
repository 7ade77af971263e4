"""Several currencies in one set: their names, their correlations and their exchange rates."""
