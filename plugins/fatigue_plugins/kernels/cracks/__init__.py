"""Kernels of the gamma process of crack growth."""
