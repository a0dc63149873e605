"""From a name or a file to a phase, and how far that phase can be trusted."""
