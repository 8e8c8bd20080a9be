"""The built-in models. Each is registered through an entry point, as anyone's would be."""
