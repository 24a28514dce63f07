"""`python -m mme`."""

from mme_cli.main import main

main()
