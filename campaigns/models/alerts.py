"""Alerts, where they are sent, and each attempt to send one."""
