"""The life of an experiment: prepare, store, sample or submit, and pool."""
