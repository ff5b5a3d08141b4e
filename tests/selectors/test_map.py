import pkgutil
import re

from campaigns import selectors


def test_the_map_lists_each_module_once_and_nothing_else():
    entries = re.findall(r"^ +(`.*`): ", selectors.__doc__, re.MULTILINE)
    listed = re.findall(r"`(\w+)`", " ".join(entries))
    assert sorted(listed) == sorted(module.name for module in pkgutil.iter_modules(selectors.__path__))
