"""Queues, servers, arrivals and constraints, and the builders of common systems."""
