"""Choosing a controller's gains."""
