"""How tasks travel from beat to the workers, and how that resumes after an outage."""
