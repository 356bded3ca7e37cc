"""One file for each code family; the registry lists them."""
