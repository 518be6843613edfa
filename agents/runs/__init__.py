"""A training run: its SB3 model, its validations, and the folder that stores it."""
