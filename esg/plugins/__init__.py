"""Rate models beyond the core two, built on its public names."""
