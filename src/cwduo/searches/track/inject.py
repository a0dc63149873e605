"""Injections for the audit of a track's limit: fresh rotations, in the data's own noise."""

import numpy as np

from cwduo.arrays import Array
from cwduo.inference.background import whitener
from cwduo.model.snr import snr_squared
from cwduo.searches.audits.tally import AT_THE_LIMIT, LADDER, Injections, unit_sources
from cwduo.searches.scans.bandwidth import kept_at
from cwduo.searches.scans.window_scan import LEAST_EIGENVALUE
from cwduo.searches.track.chain import Chain, hypotheses_at
from cwduo.searches.track.find import CANDIDATE_P, odds_to_beat, planned, wanted_band
from cwduo.searches.track.findings import TrackFindings
from cwduo.searches.track.follow import Follower
from cwduo.searches.track.kind import TrackOptions
from cwduo.searches.track.maps import Spectra, joined, of_harmonic
from cwduo.searches.track.odds import p_value_of
from cwduo.searches.track.rotations import Injection, draw_rotation, ln_odds_nearby
from cwduo.simulation.draws import generator
from cwduo.streams.loading import Inputs, gather


def _spectra_of_the_data(follower: Follower) -> Array:
    """The sums (segments, 2, spins) of the highest harmonic, at the band's own slope."""
    plan, own = follower.plan, follower.maps[-1]
    spectra = Spectra(plan, own.harmonic, (1, plan.shape[1]))
    found = np.zeros((plan.middles.size, 2, plan.shape[1]), np.complex64)
    for k in np.flatnonzero(own.shares):
        taus, basis, data = joined(
            of_harmonic(follower.whitened, own.harmonic), *plan.edges[k : k + 2]
        )
        pulls = whitener(own.weights[k], LEAST_EIGENVALUE) @ basis * data
        found[k] = spectra.sums(spectra.series_of(taus - plan.middles[k], pulls))[:, 0] / np.sqrt(
            own.levels[k]
        )
    return found


def inject(
    inputs: Inputs, options: TrackOptions, found: TrackFindings, count: int
) -> Injections | None:
    if not found.upper_limits:
        return None
    streams = gather(inputs.pulsar, inputs.pieces)
    plan = planned(inputs.pulsar, streams, options)[0]
    follower = Follower(inputs.pulsar, streams, plan)
    own = follower.maps[-1]
    limit = found.upper_limits["h0" if own.harmonic == 2 else "c21"]
    in_noise = np.array(found.ln_odds_in_noise)
    tried = hypotheses_at(plan, len(follower.maps), len(follower.maps) - 1)
    spectra = _spectra_of_the_data(follower)
    wanted = plan.band if found.covers_spin else wanted_band(inputs.pulsar, streams)
    middle = float(np.mean(plan.band.span))

    rng = generator(0, "audit")
    is_found = np.zeros((LADDER.size, count), bool)
    covered = np.zeros((1, count), bool)
    for draw, z in enumerate(limit * unit_sources(own.harmonic, options.priors, count, rng)):
        spin, slope = rng.uniform(-1, 1, 2) * [wanted.df0, wanted.df1]
        apart = wanted.centre(middle) - plan.band.centre(middle)
        slope += wanted.centre.deriv()(middle) - plan.band.centre.deriv()(middle)
        if abs(spin + apart) > plan.band.df0 or abs(slope) > plan.band.df1:
            continue
        rotation = draw_rotation(plan, follower.spin, rng)
        noise = np.roll(spectra, -int((spin + apart + plan.band.df0) / plan.step), axis=-1)
        injection = Injection(plan, rotation, own.harmonic, own.passed, own.shares, rng, noise)
        chain = Chain(plan, follower.spin, rotation.shape)
        kept = kept_at(streams, own.harmonic, abs(spin + wanted.centre(middle)))
        snr = float(np.sqrt(kept * snr_squared(z, own.heard.sum(axis=0))))
        for rung in range(LADDER.size):
            ln_odds = ln_odds_nearby(
                plan, chain, [injection.two_f(LADDER[rung] * snr)], [own.shares], tried
            )
            covered[0, draw] |= rung <= AT_THE_LIMIT and ln_odds > odds_to_beat(
                found.ln_odds, in_noise
            )
            if p_value_of(ln_odds, in_noise)[0] < CANDIDATE_P:  # and so are all louder ones
                is_found[rung:, draw] = True
                break
    return Injections(own.harmonic, limit, is_found, covered | is_found[AT_THE_LIMIT])
