"""Machines with any number of loops: generated campaigns, and a reference solver for them."""
