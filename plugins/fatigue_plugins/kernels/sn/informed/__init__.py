"""The line with a prior on its slope and scatter, by quadrature."""
