"""Random scattering cases with known answers, which show whether an accuracy in decibels can be trusted."""
