# The search of real data for a list of pulsars (targets: pulsars, population, manuscript).
# Paths are relative to the project folder. config.yaml may hold these sections too, and takes
# precedence; set each key in only one of the two files.

pulsars:
  table: config/pulsars.tsv # the pulsars to search
  data: config/data.tsv     # their strain or heterodyned data
  catalogue: null           # an ATNF psrcat.db; null downloads it to resources/catalogue
  glitches: null            # more glitches: the Jodrell Bank table as HTML, CSV or TSV
  examples_folder: null     # a folder with the example files, to use in place of a download
  examples_url: https://raw.githubusercontent.com/cwinpy/cwinpy/2cbb5be
heterodyne:                 # applies to the strain in the data table
  harmonics: [1, 2]         # multiples of the spin frequency; 4/3 and 1.5 are allowed too
  spacing: 60               # seconds between heterodyned samples
  hold_boxes: true          # halve the spacing until the band covers the timing uncertainties
  require: []               # data-quality flags that must be set; default: CW_CAT1, if present
  veto: []                  # data-quality flags that must not be set
  segments: []              # segment lists as [DET:]FILE; empty means all times
  allow_unmodelled: false   # accept an ephemeris with timing terms that cwduo does not model
  mirror: null              # a copy of the GWOSC archive, for the rows that name an observing run
  scratch: 2                # the most downloaded strain to keep on disk at once (GB)
  store: store              # the folder that keeps all heterodyned data permanently
table:
  columns: []               # the columns of the LaTeX table, in order; empty gives the default set
  sort: null                # the column that orders the rows, such as f0
  published: null           # a table of name, h0_95 and c21_95, to plot and list for comparison

# Each section below has the options of the command with the same name; null selects the default.
# A pulsar's row in pulsars.tsv overrides them, and selects searches besides the targeted search.
search:
  # Data selection for every search. The tables can narrow it further.
  start: null               # GPS time, MJD or UTC date
  end: null
  run: []                   # observing runs, such as [O3a, O3b]
  detectors: []
  segments: []              # segment lists as [DET:]FILE
  harmonics: []             # such as [4/3], if the data have it; default: 1 and 2
  # Options for every search whose own section does not set them.
  distance: null            # kpc
  iota: null                # Gaussian prior on the inclination: [mean, standard deviation] in rad
  psi: null                 # Gaussian prior on the polarisation angle
  mirror_iota: null         # allow π − ι as well as ι in that prior; default: true
  free_glitch_phases: null  # allow a free phase jump at each glitch; default: false
  calibration_error: null   # 1σ amplitude (fraction) and phase (degrees), such as ["H1:0.05:3"]
  distance_error: null      # fractional; default: from the ephemeris
  level: null               # of the upper limits, the same for all searches; default: 0.95
  dossier: true             # follow up each candidate
  lines: null               # lists of known lines, such as ["H1:O3H1lines.csv", "L1:O3L1lines.csv"]
  # Options of the targeted search only.
  polarisations: false      # also test for vector and scalar polarisations
  h0_max: null              # upper bounds of the amplitude priors
  c21_max: null
  c22_max: null
  amplitude_prior: null     # flat or log-uniform
  amplitude_min: null       # lower bound of a log-uniform prior; default: 1e-28
  prior_file: null          # priors on the amplitudes and angles, in the format of bilby and CWInPy
  detector_limits: false    # also give single-detector upper limits
audit:                      # validate each quoted upper limit with injections into the same data
  enabled: true
  injections: 400
narrowband:
  df0: null                 # half-width of the search range in spin frequency (Hz)
  df1: null                 # in its first derivative (Hz/s)
  df2: null                 # in its second derivative (Hz/s²)
  box: null                 # spin: search those ranges; ephemeris: the timing uncertainties too
  templates_per_job: 1.0e+10  # a job of this size takes about five minutes
track:                      # the semi-coherent search with a hidden Markov model
  df0: null                 # half-width of the search range in spin frequency (Hz)
  df1: null                 # in its first derivative (Hz/s)
  segment_length: null      # length of each coherent segment (days)
  timing_noise: null        # random walk of the frequency derivative in 30 days (Hz/s)
  glitch_rate: null         # glitches per year
transient:
  window: null              # rect, exp or both
  glitch: null              # the number of the glitch to search after
  epoch: null               # or any other time to search after
  start_range: null         # half-width of the range of start times (days)
  shortest: null            # shortest duration (days)
  longest: null             # longest duration (days)
  df0: null                 # half-width of the search range in spin frequency (Hz)
  df1: null                 # in its first derivative (Hz/s)
  df2: null                 # in its second derivative (Hz/s²)
rmode:                      # r-modes at the frequency A·ν − B·ν³/(506 Hz)², for spin frequency ν
  a_min: null               # default: 1.39
  a_max: null               # default: 1.57
  b_min: null               # default: 0
  b_max: null               # default: 0.195
  templates_per_job: 2.0e+8 # rounded to whole sub-bands; such a job takes a minute or less
population:                 # hierarchical inference of the ellipticity distribution
  distance_error: 0.2       # fractional, for pulsars whose ephemeris gives none
  scale_max: null           # upper prior bound on the distribution's scale; default: from the noise
  scale_prior: null         # flat or log-uniform
  scale_min: null           # lower bound of a log-uniform prior; default: 1e-10
  level: null               # of the upper limits; default: 0.95
