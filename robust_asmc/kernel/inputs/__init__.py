"""What a run is given: its steps, its disturbances and its set-points."""
