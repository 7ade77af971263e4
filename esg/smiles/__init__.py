"""SABR, Heston and their kin, for rates and equity alike."""
