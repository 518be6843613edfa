"""Methods for one placement. Each has a file or a folder of its name, and `registry` lists them."""
