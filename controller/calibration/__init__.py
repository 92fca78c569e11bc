"""Fitting the sleeve: the procedure, its files, and its link to the daemon."""
