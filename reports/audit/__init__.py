"""The audit workbook: some of a run's results again, in live formulas."""
