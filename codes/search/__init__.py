"""Searches for large codes: `greedy.greedy_code` is quick, and `driver.Search` is thorough."""
