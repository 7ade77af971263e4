"""Fitting smile models: to one smile, to a cube, and to a history."""
