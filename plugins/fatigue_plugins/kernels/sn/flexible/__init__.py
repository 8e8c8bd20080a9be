"""The flexible S-N curve: its likelihood for a population of curves, and a sampler."""
