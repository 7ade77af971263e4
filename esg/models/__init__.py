"""The model protocols, the registry, the LMM and Hull-White."""
