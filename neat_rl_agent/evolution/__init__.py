"""The paper's method: NEAT, CMA-ES, the residual rule, and the loop of its Figure 4."""
