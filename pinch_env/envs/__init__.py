"""The tasks, and Gymnasium's protocols around them."""
