"""The compiled parts of the solvers and of the bound."""
