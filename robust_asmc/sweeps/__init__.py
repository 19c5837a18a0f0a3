"""A campaign at many points, as one job."""
