"""Parameters, fit problems, Gaussian integrals and compiled arithmetic."""
