"""The life of an experiment: plan, store, resume."""
