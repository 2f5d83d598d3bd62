"""ln|I - rho W|, its traces, and the search for a peak: by eigenvalues, or on a large map."""
