"""EEG reactivity in coma, after Hermans et al. 2016."""
