"""Limits far above real use. Past them input is refused at once; docs/campaign.md lists them."""

CAMPAIGN_BYTES = 2**20
TABLE_BYTES = 2**28
NESTING = 20
EXPRESSION_LENGTH = 4_000
EXPRESSION_DEPTH = 150
EXPRESSION_SIZE = 5_000
LAW_TERMS = 1_000
LAW_STATES = 32
SAMPLES = 10**8
INPUTS = 2_000
CONTROLLERS = 100
DISTURBANCES = 200
CELLS = 16_384
EXPONENTIAL_CELLS = 512
STEPS = 10**9
POINTS = 10**6
DELAY_STEPS = 100_000
SHORTEST_CORRELATION = 0.005
MAGNITUDE = 1e30
ROUNDING = 2e-6
"""The share by which a table may miss an end, as it does in single precision."""
