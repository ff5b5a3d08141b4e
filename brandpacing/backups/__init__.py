"""Backups that move between PostgreSQL versions: a zip of a manifest and one COPY text file a table."""
