"""What the keys of a pulsar ephemeris mean for the phase of a gravitational wave."""

import re

ALIASES = {
    "RA": "RAJ", "DEC": "DECJ", "LAMBDA": "ELONG", "BETA": "ELAT", "PMLAMBDA": "PMELONG",
    "PMBETA": "PMELAT", "E": "ECC", "A1DOT": "XDOT", "ECCDOT": "EDOT", "DTH": "DTHETA",
    "STIGMA": "STIG", "VARSIGMA": "STIG", "NHARMS": "NHARM", "F": "F0", "P": "P0", "FB": "FB0",
    "PDOT": "P1", "A2DOT": "X2DOT", "WAVE_EPOCH": "WAVEEPOCH", "COS_IOTA": "COSIOTA",
}  # fmt: skip

NAMES = ("PSRJ", "PSR", "PSRB", "NAME")

# Dispersion, clocks, noise models, fit bookkeeping, catalogue facts and injected amplitudes.
# The TZR and JUMP keys only tie radio arrival times to the phase.
HARMLESS = re.compile(
    r"""
    DM\w*|CM\w*|F?D?JUMP\w*|FD\w*|SWX\w*|SW[MP]\w*|SWEPOCH|NE_?SW\w*|SOLARN0\d*|RM\w*|TAU_SC|SCAT\w*
    |CHROM\w*|EXPDIP\w*|EXP(?:EP|PH|TAU|INDEX)_\d+|GAUS(?:EP|AMP|SIG|INDEX)_\d+|IPM|NDDM|XDM\w*
    |(?:T2|TN)?(?:EFAC|EQUAD|ECORR)|TN\w+|RN(?:AMP|IDX)|PL(?:RED|DM|CHROM|SW)\w*
    |TZR\w+|START|FINISH|CLK|CLOCK|TIMEEPH|T2CMETHOD|DILATEFREQ|CORRECT_TROPOSPHERE|PLANET_SHAPIRO
    |NTOA|TRES|CHI2R?|NITS|MODE|INFO|TRACK|EPHVER|NPRNT|IBOOT|ITOA|PHOFF|PHASE|TEMPO1|EOP\w*
    |CONSTRAIN|SATJUMP|RADECJ?|ECL|K96|SIFUNC|NO_?FIT|EPOCH|TELESCOPE|OBS\w*|REF\w*|COMMENT\w*
    |DIST\w*|[SRW]_?\d+G?|R_?LUM\d*|SPINDX|SURVEY|TYPE|ASSOC|BINCOMP|NGLT|DATE|AGE\w*|BSURF\w*
    |B_LC|EDOTD2|EDOT_I|P1_I|G[LB]|PM[LB]|PMTOT|VTRANS|[XYZ]{2}|RAJD|DECJD|(?:MIN|MED|UPR)MASS
    |MASSFN|M1|MP|H0|H1|COSIOTA|IOTA|PSI|PHI0|C2[12]|PHI2[12]|Q22|I[23]1|LAMBDAPIN|COSTHETA|THETA
    |APLUS|ACROSS|H(?:PLUS|CROSS)|(?:H|PHI0?|PSI)(?:SCALAR|VECTOR|TENSOR)\w*
    """,
    re.VERBOSE,
)

_DECADE = 3.15576e8
# Unmodelled terms whose size follows from their value: seconds of delay for a value of 1.
_DELAY_PER_UNIT = {
    r"A1_\d+|WX(?:SIN|COS)_\d+|H3": 1.0,
    r"X2DOT": _DECADE**2 / 2,
}


def delay_of(key: str, values: list[float]) -> float | None:
    """The delay in seconds that an unmodelled term reaches in ten years, where that is known."""
    if re.fullmatch(r"IFUNC\d+", key) and len(values) > 1:
        return abs(values[1])
    for pattern, scale in _DELAY_PER_UNIT.items():
        if re.fullmatch(pattern, key) and values:
            return abs(values[0]) * scale
    return None
