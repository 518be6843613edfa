"""`python -m agents.train` is `pinch train`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("pinch_cli", {"command": "train"}, "__main__")
