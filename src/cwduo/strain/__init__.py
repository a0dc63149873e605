"""Heterodyning of detector strain into streams (heterodyned data) for many pulsars at once.

The data pass through these modules in order:

1. `discovery`, `files`, `memory` and `archive` locate strain and read its headers.
2. `plan` makes jobs for the requested data that have not been heterodyned before.
3. `scheduler` and `worker` run the jobs. `bands` does the signal processing.
4. `store` caches the heterodyned data on disk, and assembles streams from them.

`driver` joins these steps for the workflow, and `heterodyne` is the public function. A *band* is
one harmonic of one pulsar. *Spans* are segment lists: arrays (n, 2) of GPS start and end times.
"""
