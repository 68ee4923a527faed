"""NEAT, section 2 of the paper: genomes, their operators, and the population."""
