# The loader checks only that a profile file exists.
