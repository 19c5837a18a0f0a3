"""A fine solver that imports nothing from robust_asmc: spectral elements, stepped mode by mode."""
