"""What is simulated: drawn plants, their controllers and their disturbances."""
