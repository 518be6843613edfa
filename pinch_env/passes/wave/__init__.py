"""The "wave" observations, which mean the same at every size, and the scores of moves."""
