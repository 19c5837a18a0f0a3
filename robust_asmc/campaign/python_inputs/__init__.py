"""What a campaign may hold only in Python: arrays, DataFrames, functions and SciPy's distributions.

Each becomes plain keys or a table, so that results can store the campaign.
"""
