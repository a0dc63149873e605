"""Following a spin whose phase is lost, by a sum over all the paths that it could have taken."""
