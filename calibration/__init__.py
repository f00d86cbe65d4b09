"""The workbench and the `cotside-lab` command."""
