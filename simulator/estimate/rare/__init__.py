"""Error rates too low to count. docs/rare-events.md explains the methods."""
