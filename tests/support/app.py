"""Use the app's pages with no browser, by sending their forms as a browser would."""

import html
import io
import re
from html.parser import HTMLParser

import openpyxl

from bidclear.app.site import make_site

OWN = {"Origin": "http://localhost"}


class Form(HTMLParser):
    """A page's fields as they would be sent, its menus' choices, and its buttons."""

    def __init__(self, page):
        super().__init__()
        self.fields, self.labels, self.menus, self.buttons = {}, {}, {}, {}
        self._open = self._menu = None
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        own = dict(attributes)
        name, value, kind = own.get("name"), own.get("value") or "", own.get("type")
        self.labels[own.get("aria-label")] = name
        self._open = tag, name, own
        if tag == "select":
            self._menu, self.menus[name] = name, {}
        elif tag == "option" and ("selected" in own or self._menu not in self.fields):
            self.fields[self._menu] = value
        elif tag == "input" and name and (kind in (None, "hidden") or "checked" in own):
            self.fields[name] = value

    def handle_data(self, text):
        (tag, name, own), self._open = self._open or (None, None, {}), None
        if tag == "option":
            self.menus[self._menu][text] = own["value"]
        elif tag == "button":
            self.buttons[own.get("aria-label", text)] = own["value"]
        elif tag == "textarea":
            self.fields[name] = text.removeprefix("\n")


class Visit:
    def __init__(self):
        self.client = make_site().test_client()
        self._show(self.client.get("/", follow_redirects=True))

    def _show(self, reply):
        assert reply.status_code == 200, reply.status
        self.path, self.page, self.form = reply.request.path, reply.text, Form(reply.text)
        self.step = self.path.split("/")[1]
        return self

    def open(self, path):
        return self._show(self.client.get(path, follow_redirects=True))

    def text(self, pattern=r"<main>(.*)</main>"):
        """That of the parts that match, without menus."""
        own = re.sub(r"(?s)<select.*?</select>", "", " ".join(re.findall(pattern, self.page, re.S)))
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", own)).split())

    @property
    def fault(self):
        return self.text(r'<div class="notice fault"[^>]*>(.*?)</div>')

    def send(self, button=None, entered=(), **files):
        """A field goes by its label or its name, and a choice by its words."""
        form, data = self.form, dict(self.form.fields)
        for label, text in dict(entered).items():
            name = form.labels.get(label, label)
            assert name in data or name == "allow-negative", label
            data[name] = form.menus[name][text] if name in form.menus else text
        for role, (name, content) in files.items():
            own = content if isinstance(content, bytes) else content.encode()
            data[role.replace("_", "-")] = io.BytesIO(own), name
        data["go"] = form.buttons[button] if button else "on"
        return self._show(
            self.client.post(self.path, data=data, headers=OWN, follow_redirects=True)
        )

    def download(self, kind):
        reply = self.client.get(self.path.replace("result", "download") + f"/{kind}")
        assert reply.status_code == 200
        return reply.data

    def sales(self):
        rows = cells_of(self.download("workbook"))["Outcome"][1:]
        return {
            item: (name, price) for (name, _), (item, _), (price, _), *_ in rows if name and item
        }


def pasted(rows, job="solve"):
    """The second page, for a table with / between its rows."""
    return Visit().send(None, {"job": job, "source": "paste", "pasted": rows.replace(" / ", "\n")})


def cells_of(workbook):
    """By sheet, each cell's value and format."""
    book = openpyxl.load_workbook(io.BytesIO(workbook))
    return {x.title: [[(y.value, y.number_format) for y in row] for row in x.rows] for x in book}
