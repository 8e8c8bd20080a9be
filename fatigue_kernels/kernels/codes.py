"""How the fit of one series ended. The library has a status and a message for each code."""

OK = 0
NOT_CONVERGED = 1
NO_FAILURES = 2
TOO_FEW_FAILURES = 3
ONE_LEVEL = 4
FAILURES_ON_ONE_LEVEL = 5
TOO_FEW_LEVELS = 6
NO_SCATTER = 7
SPIKE = 8
RIDGE = 9
#: The held values or the pin give these data no likelihood. Set ``loglik`` to minus infinity.
IMPOSSIBLE = 10
SEVERAL_LEVELS = 11
#: A model numbers its own codes from here.
FIRST_OWN = 32
