"""Campaigns with set-points, sensors and actuators anywhere, and metrics of their own."""
