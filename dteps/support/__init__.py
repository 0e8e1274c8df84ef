"""Arrays, files, kernels, tolerances and the observer: what every layer uses."""
