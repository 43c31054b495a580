"""Each basis and its penalty. `smooths` and `penalised` put them in their own coordinates."""
