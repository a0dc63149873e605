"""Made-up ephemerides."""

ISOLATED = """\
PSRJ   J0412-3422
RAJ    04:12:06.1
DECJ   -34:22:38.9
F0     31.25317
F1     -2.1e-11
PEPOCH 57000
UNITS  TDB
EPHEM  DE405
"""

TIGHT_BINARY = (
    ISOLATED.replace("31.25317", "47.8113").replace("J0412-3422", "J0412-3422B")
    + "BINARY DD\nPB 0.05\nA1 0.6\nECC 0.2\nOM 40\nT0 57000.01\n"
)

# Glitches 3000 s after GPS 1200000000.
GLITCHING = (
    ISOLATED.replace("31.25317", "22.4071").replace("J0412-3422", "J0412-3422G")
    + "GLEP_1 58132.9242\nGLPH_1 0.2\nGLF0_1 2e-4\nGLF1_1 -1e-10\nGLF0D_1 1e-4\nGLTD_1 0.02\n"
)

# Harmonic 2 is at 1.4 kHz.
FAST = """\
PSRJ   J1748-2446
RAJ    17:48:04.9
DECJ   -24:46:04.1
F0     700.123456789012345678
F1     -1.1e-15
PEPOCH 55000.123456789012345
UNITS  TDB
EPHEM  DE440
"""

# Its epoch lies five days into the data that `simulate` makes by default.
STEADY = """\
PSRJ   J0835-4511
RAJ    08:35:20.6
DECJ   -45:10:35
F0     31.1896
F1     -1.5e-13
PEPOCH 60450
UNITS  TDB
DIST   0.3
"""


def entry(name, f0, **keys):
    """An entry of the ATNF catalogue. A value of None leaves that key out."""
    lines = {
        "PSRJ": name, "RAJ": f"{name[1:3]}:{name[3:5]}:06.12345 2",
        "DECJ": f"{name[5:8]}:{name[8:10]}:38.9123 3",
        "F0": f"{f0:.12f} 3", "F1": "-1.23456e-16 2", "PEPOCH": "58500", "PMRA": "1.00 2",
        "PMDEC": "2.00 2", "UNITS": "TDB", "DIST_DM": "1.20",
    } | keys  # fmt: skip
    text = "".join(f"{key:9}{value}  abc+20\n" for key, value in lines.items() if value is not None)
    return text + "@" + "-" * 60 + "\n"


# For data of O3: one locked, one open, one lost, one too slow, and one above a slow strain's band.
CATALOGUE = "#CATALOGUE 9.1\n" + "".join(
    [
        entry("J0412-3422", 31.25317, PSRB="B0410-34"),
        entry("J0512+1122", 47.8113, F0="47.8113 4", ASSOC="GC:M99"),
        entry("J0612+2233", 52.1, BINARY="BT", PB="0.3", A1="2.1"),
        entry("J0712-0101", 1.4),
        entry("J0812-4040", 333.3),
    ]
)
