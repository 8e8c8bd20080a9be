"""S-N models that take covariates: covariates, or the stress ratio."""
