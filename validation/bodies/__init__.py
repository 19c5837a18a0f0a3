"""Layers, cylinders, spheres, flow and nonlinear heat, against a solver of their own."""
