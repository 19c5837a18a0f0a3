"""Choosing settings that meet the tolerance, and checking that they did."""
