"""One step of the sum over paths, compiled. Arrays are (slopes, spins), in single precision."""

import numpy as np
from numba import njit

from cwduo.arrays import Array

#: Glitches move the spin in blocks of this many steps.
BLOCK = 8
# No chance falls below this share of the total, so that none underflows.
_FLOOR = 1e-20
_compiled = njit(cache=True, fastmath=True, nogil=True)


@_compiled
def _add(target: Array, source: Array, share: float) -> None:
    for n in range(target.size):
        target[n] += np.float32(share) * source[n]


@_compiled
def _drift(before: Array, after: Array, shifts: Array, jitter: Array) -> None:
    """Each slope moves the spin by its shift, give or take the jitter. What leaves is lost."""
    spins = before.shape[1]
    after[:] = 0
    for slope in range(len(before)):
        for k in range(jitter.size):
            shift = shifts[slope] + k - jitter.size // 2
            low, high = max(shift, 0), min(spins + shift, spins)
            if low < high:
                _add(after[slope, low:high], before[slope, low - shift : high - shift], jitter[k])


@_compiled
def _glitch(chances: Array, jumps: Array, slope_decay: float, share_down: float) -> Array:
    """By blocks. Each row of `jumps` is a share, a least jump, and the decay of larger ones."""
    slopes, spins = chances.shape
    blocks = (spins + BLOCK - 1) // BLOCK
    # Blocks come first here, so that each recursion runs over all slopes at once.
    before = np.zeros((blocks, slopes), np.float32)
    for slope in range(slopes):
        for n in range(spins):
            before[n // BLOCK, slope] += chances[slope, n]
    jumped = np.zeros_like(before)
    for share, least, decay in jumps:
        tail = np.zeros(slopes, np.float32)
        for block in range(max(min(int(least), 0), -blocks), blocks):
            source = block - int(least)
            for slope in range(slopes):
                tail[slope] = np.float32(decay) * tail[slope] + np.float32(1e-30)
            if 0 <= source < blocks:
                _add(tail, before[source], 1 - decay)
            if block >= 0:
                _add(jumped[block], tail, share)

    by_slope = jumped.T.copy()
    after = np.zeros_like(by_slope)
    for is_down in (True, False):
        tail = np.zeros(blocks, np.float32)
        for k in range(slopes):
            slope = slopes - 1 - k if is_down else k
            tail *= np.float32(slope_decay)
            _add(tail, by_slope[slope], 1 - slope_decay)
            _add(after[slope], tail, (share_down if is_down else 1 - share_down) / BLOCK)
    return after


@_compiled
def move(
    chances: Array,
    spare: Array,
    shifts: Array,
    jitter: Array,
    diffusion: Array,
    glitch_chance: float,
    jumps: Array,
    slope_decay: float,
    share_down: float,
) -> None:
    """From one segment to the next, in place."""
    slopes, spins = chances.shape
    _drift(chances, spare, shifts, jitter)
    glitched = _glitch(spare, jumps, slope_decay, share_down)
    for slope in range(slopes):
        row = chances[slope]
        for n in range(spins):
            row[n] = np.float32(glitch_chance) * glitched[slope, n // BLOCK] + np.float32(_FLOOR)
        for k in range(diffusion.size):
            source = slope + k - diffusion.size // 2
            if source >= 0 and source < slopes:
                _add(row, spare[source], (1 - glitch_chance) * diffusion[k])


@_compiled
def weigh(chances: Array, likelihoods: Array, rows: Array, slide: int) -> float:
    """Multiply by a segment's likelihoods, slid along the spins; normalise; and give the sum."""
    spins = chances.shape[1]
    total = 0.0
    for slope in range(len(chances)):
        row, own = chances[slope], likelihoods[rows[slope]]
        part = np.float32(0)
        for target, source in (
            (row[: spins - slide], own[slide:]),
            (row[spins - slide :], own[:slide]),
        ):
            for n in range(target.size):
                target[n] *= source[n]
                part += target[n]
        total += float(part)
    chances *= np.float32(1 / total)
    return total
