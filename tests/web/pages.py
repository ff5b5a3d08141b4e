"""Reading pages as a browser would, without one."""

from html import unescape
from html.parser import HTMLParser

from django.utils.html import strip_tags


def text_of(response):
    return " ".join(unescape(strip_tags(response.text)).split())


class _Controls(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values, self.select = {}, None

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        is_off = "disabled" in given or (
            given.get("type") in ("checkbox", "radio") and "checked" not in given
        )
        if tag == "input" and "name" in given and not is_off:
            default = "on" if given["type"] == "checkbox" else ""
            self.values.setdefault(given["name"], []).append(given.get("value", default))
        elif tag == "select":
            self.select = given["name"]
        elif tag == "option" and ("selected" in given or self.select not in self.values):
            self.values[self.select] = [given["value"]]


def untouched(response):
    """What the page's forms would send as they are."""
    controls = _Controls()
    controls.feed(response.text)
    return controls.values
