"""The values of scenario fields that need more than a check of their range."""
