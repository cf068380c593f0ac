"""Back ends that trade optimality for speed, each with a proven guarantee."""
