"""Duelling Q-learning, the learner for discrete actions."""
