"""What a run measures: peaks, histories, moments and a campaign's own metrics."""
