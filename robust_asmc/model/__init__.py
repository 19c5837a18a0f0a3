"""The mathematics in NumPy: sampled plants, the mesh, the time grid and the theorem."""
