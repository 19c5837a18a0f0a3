"""Continuous and sampled controllers, with their laws, sensors and actuators."""
