"""Varied campaigns, an independent fine solver, and a judge of the product against it."""
