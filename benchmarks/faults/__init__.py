"""Breaks each part of a running service while an ad server keeps reporting, then audits the books."""
