"""`python -m mme`."""

from mme.cli.main import main

main()
