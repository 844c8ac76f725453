"""`python -m namiyoke`."""

from namiyoke.cli.main import main

main()
