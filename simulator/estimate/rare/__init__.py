"""Error rates too low to count. docs/methods/rare-events.md gives the methods and their sources.

`rare_event` picks a way, and `sampler` has the particles that two of them share. Short words are
split into `strata`, and their `noise` is made hot by `tempering`, on schedules from the `pilot`.
`long_words` are tilted from their `conditions` to the `wall`, and relax in the `waterfall`; an LDPC
code's `floor` is sampled apart, by a `set_mixture`. Translocations go `by_count`.
"""
