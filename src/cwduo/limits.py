"""Limits of size, each far above real use, past which input is refused at once."""

MIB = 2**20

EPHEMERIS_BYTES = 2 * MIB
CONFIG_BYTES = MIB
TABLE_BYTES = 32 * MIB
TABLE_LINES = 200_000
#: Heterodyned text, segment lists and noise curves, after decompression.
LARGE_TEXT_BYTES = 256 * MIB
#: One heterodyned stream: 38 years at a sample a minute.
STREAM_SAMPLES = 20_000_000
#: Of strain, in Hz.
SAMPLE_RATE = 65536
#: Of one strain file, in seconds.
STRAIN_FILE_SECONDS = 1_000_000
#: Jobs of one kind in the Monte Carlo: models × SNRs × seeds.
GRID_JOBS = 100_000
#: Samples of one simulated series.
SERIES_SAMPLES = 5_000_000
#: Draws from one posterior.
POSTERIOR_SAMPLES = 10_000_000
#: Of one narrowband search: about eight hours of one core.
TEMPLATES = 10**12
#: Frequencies that its largest spin-down sweeps through, which must fit in memory at once.
SWING_BINS = 2**16
#: Segments × spins × slopes of a tracking search, for each year of data: under 2 GB of memory.
TRACK_CELLS = 10**8
#: Of one audit.
INJECTIONS = 20_000
