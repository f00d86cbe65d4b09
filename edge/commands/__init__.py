"""One module for each `cotside` command, with `add_arguments` and `run`."""
