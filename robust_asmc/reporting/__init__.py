"""Findings and plots put together into files: the HTML report, and sheets of figures."""
