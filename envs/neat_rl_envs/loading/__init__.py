"""What turns researchers' files into sentences. The public face of this is `neat_rl_envs.corpus`."""
