"""Numba code only. Every value is a vector that holds one number for each plant of a tile."""
