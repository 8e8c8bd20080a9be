"""The toolkit of compiled kernels: arrays in, arrays out.

The names in each module's ``__all__``, and ``codes``, are public, for plugins that bring a kernel.
All else serves the library, and may change between releases.
"""
