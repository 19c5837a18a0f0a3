"""Studies that choose their own plants: sensitivity, worst case, rare events and tuning."""
