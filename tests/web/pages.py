"""Reading pages as a browser would, without one."""

import re
from html import unescape
from html.parser import HTMLParser
from types import SimpleNamespace

from django.utils.html import strip_tags


def text_of(response):
    return " ".join(unescape(strip_tags(response.text)).split())


class _Controls(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values, self.select, self.textarea = {}, None, None

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        is_off = "disabled" in given or (
            given.get("type") in ("checkbox", "radio") and "checked" not in given
        )
        if tag == "input" and "name" in given and not is_off:
            default = "on" if given["type"] == "checkbox" else ""
            self.values.setdefault(given["name"], []).append(given.get("value", default))
        elif tag == "textarea" and not is_off:
            self.textarea = given["name"]
        elif tag == "select":
            self.select = given["name"]
        elif tag == "option" and ("selected" in given or self.select not in self.values):
            self.values[self.select] = [given["value"]]

    def handle_data(self, text):
        if self.textarea:
            self.values[self.textarea], self.textarea = [text.removeprefix("\n")], None


def untouched(response):
    """What the page's forms would send as they are."""
    controls = _Controls()
    controls.feed(response.text)
    return controls.values


def form_on(response, holding):
    """What the first form whose HTML holds this text would send as it is."""
    form = next(each for each in re.findall(r"<form.*?</form>", response.text, re.DOTALL) if holding in each)
    return untouched(SimpleNamespace(text=form))
