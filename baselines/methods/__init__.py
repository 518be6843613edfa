"""One file for each placement method; `registry` names them."""
