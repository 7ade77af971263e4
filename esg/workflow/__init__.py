"""Settings, runs, manifests and the command line: the order of the steps."""
