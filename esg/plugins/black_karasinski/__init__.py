"""The Black-Karasinski model, with one or two factors."""
