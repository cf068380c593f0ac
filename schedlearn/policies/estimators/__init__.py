"""Estimators: from a learner's own observations to the rates that it acts on."""
