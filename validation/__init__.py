"""Tests on a source of batches. Private to solvency-esg."""
