"""The rules of each task for a batch of envs, apart from Gymnasium's protocols."""
