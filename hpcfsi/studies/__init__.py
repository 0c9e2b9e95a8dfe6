"""Ways of using a model: the adaptive loop, sweeps and modes."""
