"""Seeded campaigns, of the kinds that an engineer would write."""
