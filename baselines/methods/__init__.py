"""One file for each placement method; `baselines.registry` names them."""
