"""The names and the format version of result files. This module imports nothing."""

#: The version of the JSON format. Adding a key does not change it.
FORMAT_VERSION = 1
#: The name of a result inside its folder.
RESULT_FILE = "result.json"
#: In a project, the result of the narrowband or semi-coherent search that runs automatically when
#: an ephemeris is not phase-connected. It lies beside the pulsar's targeted result.
COVERING_FILE = "scan.json"
#: The endings of a figure's file that an error message suggests.
FIGURE_FORMATS = (".png", ".pdf", ".svg")
#: The file beside a manuscript that lists why the authors' text needs a review, if it does.
MANUSCRIPT_WARNINGS_FILE = "warnings.txt"
#: The key in COVERING_FILE that lists the searches that were tried first and could not run.
FAILED_ATTEMPTS = "failed_attempts"
