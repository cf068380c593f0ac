"""Back ends that find the optimum by using the structure of the problem."""
