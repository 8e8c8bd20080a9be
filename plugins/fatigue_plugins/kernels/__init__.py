"""The kernels of the built-in models, a folder per family. They use only the public toolkit."""
