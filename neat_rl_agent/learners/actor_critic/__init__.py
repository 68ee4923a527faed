"""Soft actor-critic (Haarnoja et al. 2018), the learner for continuous actions."""
