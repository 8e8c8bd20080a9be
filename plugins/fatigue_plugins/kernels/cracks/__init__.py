"""Kernels of crack growth as a gamma process, by age or by size."""
