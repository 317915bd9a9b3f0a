"""Motor evoked potentials and the progression of disability in multiple sclerosis (Yperman et al. 2020)."""
