"""What a scenario asks for: its objective and its constraints, built in or a user's own."""
