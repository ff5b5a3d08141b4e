from django.db import models


class Send(models.Model):
    """A form or an API call that was carried out, kept so that a repeat of it gets the same answer."""

    digest = models.CharField(max_length=64, primary_key=True)
    at = models.DateTimeField(db_index=True)
    sealed_answer = models.BinaryField(null=True)  # null while it is under way

    def __str__(self) -> str:
        return f"send at {self.at}"
