"""Workbooks and feeds. Private to solvency-esg."""
