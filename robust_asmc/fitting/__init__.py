"""Fitting the plant to logged experiments, with intervals that a campaign can draw from."""
