"""Kernels of the life distributions at one stress."""
