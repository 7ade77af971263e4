"""Vasicek, CIR and CIR++: short rates whose parameters imply a curve of their own."""
