"""Files to typed market data and raw settings. Private to solvency-esg."""
