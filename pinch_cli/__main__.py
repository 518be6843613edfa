"""`python -m pinch_cli`. `python -m agents.train` comes here with its `command` set."""

import sys

from pinch_cli import main

command = globals().get("command")
sys.exit(main([command, *sys.argv[1:]] if command else None))
