import os
import signal

os.environ["MPLBACKEND"] = "agg"  # no windows

# A shell's background job ignores Ctrl-C, and would pass that on to the processes of our tests.
signal.signal(signal.SIGINT, signal.default_int_handler)
