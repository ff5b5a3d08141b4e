"""Replays an auction log against a running service, over REST and in real time."""
