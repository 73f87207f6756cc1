"""Cell model, estimator mathematics, fitting, profiles and log readers."""
