"""Scheduling policies: weight rules over estimators, the baselines, and the live scheduler."""
