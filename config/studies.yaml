# Simulations beyond the paper (target: studies, or the name of one study).
# config.yaml may hold this section too, and takes precedence; set each key in only one of the two.

studies:
  seed: 1
  threshold:                # the SNR above which the estimates are unbiased, with Fisher variances
    cos_iotas: [0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9]
    thetas: [0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4]
    noise_ratios: [0.5, 1, 3]
    snrs: [4, 6, 8, 10, 13, 16, 20, 28, 40, 60, 100]
    realisations: 1000
    repeats: 3              # repetitions of the whole grid; their scatter gives the error
    sources: 200            # sources drawn from an isotropic population
    population_snrs: [8, 12, 20, 40]
  detection:                # the detection probability of each statistic
    snrs: [1, 2, 3, 4, 5, 6, 7, 8]
    false_alarms: [0.01, 0.0001]
    noise_ratio: 1
    trials: 10000           # for each population and SNR
    noise_draws: 50000      # importance-sampled noise realisations that set the thresholds
  coverage:                 # how often intervals and upper limits contain the true value
    snrs: [0, 2, 5, 8, 12, 20]
    injections: 2000        # at each SNR, and again from the prior
    points: 4096            # integration points of each posterior
  forecast:                 # SNRs and errors of known pulsars at their spin-down limits
    table: config/forecast.tsv
    days: 365.25
    network:                # a curve is LALSuite's SimNoisePSD<name>, or a two-column file
      - {detector: H1, curve: aLIGODesignSensitivityP1200087}
      - {detector: L1, curve: aLIGODesignSensitivityP1200087}
      - {detector: V1, curve: AdVDesignSensitivityP1200087}
  lines:                    # false alarms from an instrumental line at the signal frequency
    shares: [0, 0.01, 0.04, 0.2, 1]   # power of the line, as a fraction of the band's noise power
    days: 30
    draws: 100              # for each fraction, type of line and network
  tracking:                 # the detection efficiency of the semi-coherent search
    snrs: [4, 6, 8, 9, 10, 11, 12, 14, 16, 18]
    trials: 200
  gain:                     # narrowband searches of both harmonics, against one harmonic
    snrs: [5, 6, 7, 8, 9, 10, 11]
    trials: 200             # searches at each SNR
  catalogue:                # the loss of 2F with catalogue ephemerides; skipped without `truths`
    truths: []              # ephemerides, or folders of them, fitted over an observing run
    segments: []            # DET:FILE, the observing segments of that run
    samples: 12000          # for each detector
  glitch:                   # the detection efficiency for transients after a glitch
    snrs: [6, 7, 8, 9, 10, 11, 12]
    trials: 100             # searches at each SNR
