"""One module for each `cotside-lab` command, with `add_arguments` and `run`."""
