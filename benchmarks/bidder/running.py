"""A real `brandpacing bidder` beside a running service, and campaigns for it."""

import re
import secrets
import signal
import subprocess
from decimal import Decimal
from typing import Any, Self

from brandpacing.local.orphans import on_parent_death
from campaigns.client import Api
from tests.plugins.stack import Stack, wait_for

TOKEN = "for-tests"


class Account:
    """A new advertiser, whose key sees nothing else."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self.api = stack, Api(stack.url, stack.key())
        self.id = self.api.request("POST", "advertisers/", {"name": f"Shoes {secrets.token_hex(4)}"}).data[
            "id"
        ]
        made = stack.run("create-key", "--name", "Bidder", "--scope", "serve", "--advertiser", self.id)
        self.key = made.stdout.split()[-1]

    def add(self, creative: dict[str, Any], **settings: Any) -> int:
        body = {"advertiser": self.id, "name": "Spring", "objective": "awareness"} | settings
        campaign = self.api.request("POST", "campaigns/", body).data["id"]
        self.api.request("POST", "creatives/", {"campaign": campaign, **creative})
        return campaign

    def totals(self, campaign: int, *names: str) -> tuple[Decimal, ...]:
        stats = list(self.api.rows(f"campaigns/{campaign}/stats/?limit=1000"))
        return tuple(sum((Decimal(stat[name]) for stat in stats), Decimal(0)) for name in names)


class RunningBidder:
    def __init__(self, stack: Stack, key: str, *options: str) -> None:
        self._log = stack.folder / f"bidder-{secrets.token_hex(4)}.log"
        command = [
            *stack.command,
            "bidder",
            "--url",
            stack.url,
            "--key",
            key,
            "--token",
            TOKEN,
            "--port=0",
            *options,
        ]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                env=stack.environment,
                stdout=log,
                stderr=log,
                preexec_fn=on_parent_death(signal.SIGKILL),
            )
        self.url = wait_for(self._announced_url, what="the bidder to start")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.process.kill()
        self.process.wait()

    @property
    def log(self) -> str:
        return self._log.read_text()

    def stop(self) -> None:
        self.process.terminate()
        if self.process.wait(90):
            raise RuntimeError(self.log)

    def _announced_url(self) -> str | None:
        if self.process.poll() is not None:
            raise RuntimeError(self.log)
        return (found := re.search(r"is running at (\S+)/openrtb", self.log)) and found[1]
