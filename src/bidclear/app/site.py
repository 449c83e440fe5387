"""The routes. Each form's reply is a redirect, so that Back and reload never send it again."""

import functools
import io
import re
from collections.abc import Callable, Collection
from dataclasses import replace

from flask import Flask, abort, redirect, request, send_file
from flask.typing import ResponseReturnValue as Reply
from werkzeug.exceptions import HTTPException

from bidclear import __version__
from bidclear.app import result_page, sheet_page, start_page, wording
from bidclear.app.guards import FILE_BYTES, guard
from bidclear.app.memory import Draft, Memory, new_key
from bidclear.app.running import done, noticing
from bidclear.app.work import BIDS, ITEMS, READING, SETTLED, TYPED, Work
from bidclear.display.rendering import render
from bidclear.errors import InputError
from bidclear.files.uploads import Upload

_KEY = "<string(length=32):key>"
_TYPES = {"css": "text/css", "js": "text/javascript"}


def make_site() -> Flask:
    site, pages = Flask(__name__, static_folder=None), _Pages()
    guard(site)
    site.get("/", endpoint="home")(lambda: _to("start", new_key()))
    site.get("/app.<any(css,js):kind>")(_asset)
    site.get(f"/download/{_KEY}/<kind>")(pages.download)
    for page, show, take in (
        ("start", pages.start, pages.take_start),
        ("sheet", pages.sheet, pages.take_sheet),
        ("result", pages.result, pages.take_result),
    ):
        site.get(f"/{page}/{_KEY}")(show)
        site.post(f"/{page}/{_KEY}", endpoint=f"take_{page}")(
            functools.partial(pages.submit, page, take)
        )
    site.register_error_handler(HTTPException, _refusal)
    return site


class _Pages:
    def __init__(self) -> None:
        self._memory = Memory()

    def submit(self, page: str, take: Callable[[str, Draft], Reply], key: str) -> Reply:
        """Keep what was entered, whatever comes of it. The script sends it as it is typed."""
        draft = Draft(request.form.to_dict(), self._memory.draft(page, key).files)
        try:
            for role in (BIDS, ITEMS, SETTLED, READING):
                if (sent := request.files.get(role)) and sent.filename:
                    name = re.sub(r".*[/\\]|[\x00-\x1f\x7f]", "", sent.filename) or "table"
                    others = {x.name for own, x in draft.files.items() if own != role}
                    name = f"{role}-{name}" if name in (*others, TYPED) else name
                    start_page.check_size(name, len(content := sent.read()))
                    draft = draft._replace(files={**draft.files, role: Upload(name, content)})
            self._memory.keep(page, key, draft)
            return ("", 204) if draft.fields.get("go") == "draft" else take(key, draft)
        except InputError as error:
            self._memory.keep(page, key, draft._replace(error=str(error)))
            return _to(page, key)

    def start(self, key: str) -> Reply:
        draft = self._memory.draft("start", key)
        size = {side: start_page.grid_size(draft.fields, side) for side in start_page.GRID}
        return _page("start.html", draft, cures=(), start=key, size=size, most=start_page.GRID)

    def take_start(self, key: str, draft: Draft) -> Reply:
        action, _, what = draft.fields.get("go", "").partition(":")
        if action == "example" and what in wording.JOBS:
            draft, work = start_page.example(what, key := new_key())
            self._memory.keep("start", key, draft)
            return _to("sheet", self._add(work))
        if action == "more" and what in start_page.GRID:
            size = start_page.grid_size(draft.fields, what) + 1
            draft = draft._replace(fields={**draft.fields, what: str(size)})
        elif action == "remove":
            draft = draft._replace(files={x: y for x, y in draft.files.items() if x != what})
        else:
            with noticing():
                work = start_page.work_from(draft, key, self._memory.work(key))
            return _to("sheet", self._add(work))
        self._memory.keep("start", key, draft)
        return _to("start", key)

    def sheet(self, key: str) -> Reply:
        page = sheet_page.SheetPage(work := self._work(key))
        draft = self._memory.draft("sheet", key)
        return _page("sheet.html", draft, work, key=key, page=page, most=sheet_page.MOST_ITEMS)

    def take_sheet(self, key: str, draft: Draft) -> Reply:
        page = sheet_page.SheetPage(shown := self._work(key))
        work = page.after(draft)
        self._memory.keep("sheet", key, draft._replace(files={}))  # a corrected copy is used once
        if draft.fields.get("go") != "on" or not work.reads_as(shown) or page.complaints():
            return _to("sheet", self._add(replace(work, is_checked=False)))
        done(work := page.confirmed(work))
        return _to("result", self._add(work))

    def result(self, key: str) -> Reply:
        if not (work := self._work(key)).is_checked:
            return _to("sheet", key)
        found, draft = done(work), self._memory.draft("result", key)
        with noticing():
            shown = result_page.result_of(found)
        shown |= {"key": key, "notices": found.notices, "most": result_page.MOST_ROWS}
        return _page(f"{work.job}.html", draft, work, result_page.CHANGES, **shown)

    def take_result(self, key: str, draft: Draft) -> Reply:
        work, button = self._checked(key), draft.fields.get("go", "")
        if button == "settle":
            with noticing():
                work = result_page.settled(work)
        elif button.startswith("try:"):
            work = result_page.with_change(work, button.removeprefix("try:"), draft.fields)
        else:
            work = result_page.with_button(work, button)
        done(work)
        return _to("result", self._add(work))

    def download(self, key: str, kind: str) -> Reply:
        try:
            file = result_page.download(self._checked(key), kind) or abort(404)
        except InputError as error:
            draft = self._memory.draft("result", key)
            self._memory.keep("result", key, draft._replace(error=str(error)))
            return _to("result", key)
        content = io.BytesIO(file.content)
        return send_file(content, "application/octet-stream", True, file.name, conditional=False)

    def _add(self, work: Work) -> str:
        """Step 1 shows the files of the latest work, with any corrected copy or settled sale."""
        draft = self._memory.draft("start", work.start)
        fields = {**draft.fields, "job": work.job}
        self._memory.keep("start", work.start, Draft(fields, start_page.files_given(work)))
        return self._memory.add(work)

    def _work(self, key: str) -> Work:
        return self._memory.work(key) or abort(410)

    def _checked(self, key: str) -> Work:
        return work if (work := self._work(key)).is_checked else abort(404)


def _to(page: str, key: str) -> Reply:
    return redirect(f"/{page}/{key}", 303)


def _page(
    template: str,
    draft: Draft,
    work: Work | None = None,
    cures: Collection[str] | None = None,
    **context: object,
) -> str:
    """`cures` are the options that the page's buttons can set, if not all."""
    names = [file.name for file in (draft.files if work is None else work.files).values()]

    def plainly(text: str) -> wording.Message:
        message = wording.plainly(text, names)
        return message if cures is None else wording.only(message, cures)

    return render(
        template,
        "bidclear.app",
        version=__version__,
        draft=draft,
        work=work,
        wording=wording,
        plainly=plainly,
        file_bytes=FILE_BYTES,
        **context,
    )


def _asset(kind: str) -> Reply:
    return render(f"app.{kind}", "bidclear.app"), {"Content-Type": f"{_TYPES[kind]}; charset=utf-8"}


def _refusal(error: HTTPException) -> Reply:
    return _page("refusal.html", Draft(), status=error.code), error.code or 500
