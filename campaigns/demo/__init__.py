"""Example campaigns, their past, and the simulated ad server that keeps them live."""
