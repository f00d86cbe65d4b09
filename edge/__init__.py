"""The running box: signals, events, forecasts, policy and the `cotside` command."""
