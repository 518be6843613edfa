"""Makes methods of policies and SB3 models, so that they can stand in tables beside solvers."""
