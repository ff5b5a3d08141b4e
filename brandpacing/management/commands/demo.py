from django.contrib.auth.models import User
from django.core.management import CommandError, call_command

from brandpacing.local.folder import DEMO_FOLDER, DataFolder
from brandpacing.local.stack import Stack
from brandpacing.management.commands import serve


class Command(serve.Command):
    help = "Run on separate example data, kept live by a simulated ad server."

    def start(self, stack: Stack) -> None:
        folder = DataFolder.from_environment()
        if folder.path.name != DEMO_FOLDER or not stack.postgres:
            raise CommandError("Start it with `brandpacing demo`, which keeps the examples out of your data.")
        password = folder.secret("password", entropy_bytes=12)
        _keep_admin(password)
        call_command("seed_demo")
        stack.start()
        stack.supervisor.add("ad server", ["-m", "brandpacing", "demo-ad-server", "--url", stack.url])
        self.say("Log in with:")
        self.show_login(password)
        self.say("To run a command on this data, put --demo before it: brandpacing --demo check-totals")
        self.announce(stack)


def _keep_admin(password: str) -> None:
    """The login that is printed always works, whatever a visitor did to the account."""
    admin, _ = User.objects.update_or_create(
        username=serve.ADMIN, defaults={"is_superuser": True, "is_staff": True, "is_active": True}
    )
    if not admin.check_password(password):
        admin.set_password(password)
        admin.save()
