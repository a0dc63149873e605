"""What each figure of the report shows."""

from cwduo.pipeline.rules import SCATTER_FIGURES

CAPTIONS = {
    "threshold": (
        "The lowest SNR from which every estimate is unbiased and meets Fisher, by the criterion "
        "of the claims, over cos ι, θ and the noise ratio N. Bold cells are those for which 8 is "
        "enough."
    ),
    "threshold_population": (
        "The fraction of an isotropic population for which each SNR is enough, with the global "
        "fit and with the paper's local recipe, and how often that recipe misses the global "
        "minimum."
    ),
    "detection": (
        "Detection probability against SNR at fixed false-alarm rates, for each population and "
        "statistic."
    ),
    "detection_gain": (
        "The detection probability that each statistic gains on the paper's F_σ, on the same "
        "trials."
    ),
    "coverage": (
        "How often intervals and limits hold the truth, against the probability that they state, "
        "averaged over the parameters."
    ),
    "coverage_prior": (
        "Coverage of each credible interval and limit for injections drawn from the prior, with "
        "Kolmogorov–Smirnov p-values in brackets."
    ),
    "lines": (
        "How often a line on a pulsar’s track gives p below 1e-4: without the checks, and with "
        "them but no caveat. The dotted line is 1 %."
    ),
    "tracking": (
        "The chance to detect a spin that wanders like the Crab's: by the sum over paths, by "
        "Viterbi's best path, and by a search that knows the phase."
    ),
    "gain": (
        "The share of biaxial stars that a narrowband scan finds, with both harmonics together "
        "and with each alone."
    ),
    "catalogue": (
        "The share of 2F that the catalogue’s entry keeps of a signal with the pulsar’s true "
        "phase, against the loss that is expected; and what the scan of its box regains."
    ),
    "glitch": (
        "The share of transients that a scan finds with both harmonics and with harmonic 2 alone;"
        " and the SNRs that the energy of Vela’s glitch of 2024 allows."
    ),
    "forecast": (
        "A biaxial star at its spin-down limit: the SNR of each harmonic (the grey line is 5), "
        "the smallest detectable h0 and the error of θ, against θ."
    ),
    "fig01_star": (
        "Figure 1. A triaxial star with principal moments of inertia I1, I2 and I3 and a "
        "spherical superfluid core (grey). The spin axis lies at the angles θ and ψ from the "
        "principal axes."
    ),
    "fig02_noise_ratio": (
        "Figure 2. The noise ratio N = ASD(f)/ASD(2f) for the 2013 design curves of Advanced "
        "Virgo (solid) and Advanced LIGO (dashed). Below 1, harmonic 1 lies in the quieter band."
    ),
    "fig05_noise_variance": (
        "Figure 5. Estimates of the noise variance beside a triaxial signal, in units of the true"
        " variance. The raw variance grows with SNR; the unbiased maximum-likelihood one does "
        "not."
    ),
    "limits": (
        "Upper limits against the frequency of the wave, over those that the noise of the "
        "data would give."
    ),
    "properties": (
        "Each pulsar's period against its derivative, and the limits over the spin-down limits."
    ),
    "ellipticities": (
        "The limits on h0 as limits on the ellipticity, for a moment of inertia of 1e38 kg m²."
    ),
} | {
    name: (
        f"Bias (above) and standard deviation (below) of {' and '.join(parameters)} against SNR, "
        f"for the {model} model. Circles are the simulation, and the line is Fisher's prediction. "
        "Crosses show the median and half the central 68 % width. Squares leave out the fits that "
        "ran to an edge, whose share the bars give."
    )
    for name, (model, parameters) in SCATTER_FIGURES.items()
}
