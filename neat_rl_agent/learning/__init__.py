"""Learning from everyone's experience: replay, values, and their distillation into a genome."""
