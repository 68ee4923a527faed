"""Finding the memory cells that a task's rewards call for."""
