"""The values that settings can take."""

from django.db import models


class Objective(models.TextChoices):
    AWARENESS = "awareness", "Awareness"
    VIDEO_VIEWS = "video_views", "Video views"


class Status(models.TextChoices):
    ACTIVE = "active", "Active"
    PAUSED = "paused", "Paused"
    ARCHIVED = "archived", "Archived"


class Controller(models.TextChoices):
    MPC = "mpc", "Model-predictive"
    PAPER = "paper", "Model-predictive, as published"
    PID = "pid", "PID"
    DOGD = "dogd", "Dual gradient descent"
    EXTERNAL = "external", "External: something else bids"


class Delivery(models.TextChoices):
    BEST_VALUE = "best_value", "Best value"
    EVEN = "even", "Even"
    AHEAD = "ahead", "Ahead"
    ASAP = "asap", "As soon as possible"
