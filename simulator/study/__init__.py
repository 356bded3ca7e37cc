"""From a config to results: sweeps, the runner, its workers and its store."""
