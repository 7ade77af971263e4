"""Ho-Lee, G2++ and the Gaussian HJM model."""
