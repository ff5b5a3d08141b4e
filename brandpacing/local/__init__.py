"""The one-machine launcher: embedded PostgreSQL and process supervision."""
