"""What is at each path. This runs on the server's thread, and asks the loop and the history."""

import asyncio
import json
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

from ebb.core.load import Load
from ebb.errors import EbbError
from ebb.history import queries
from ebb.history.keeper import Keeper
from ebb.history.writer import Session
from ebb.web import metrics
from ebb.web.desk import Desk
from ebb.web.server import Reply, refusal
from ebb.web.status import Why, status, time_left

_KINDS = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_DAY_S = 86400
# For each chart: how far back it goes, how wide a point is, and how long an answer is reused.
_RANGES = {
    "hour": (3600, 10, 1.0),
    "day": (_DAY_S, 300, 2.0),
    "week": (7 * _DAY_S, 1800, 5.0),
    "year": (365 * _DAY_S, _DAY_S, 20.0),
}
# For each table: its query, how far back and how many rows, and how long an answer is reused.
_TABLES = {
    "cycles": (queries.cycles, None, 50, 1.0),
    "alarms": (queries.alarms, None, 50, 0.2),
    "outages": (queries.outages, None, 50, 0.2),
    "days": (queries.days, 181 * _DAY_S, 180, 5.0),
    "capacity": (queries.capacity, None, 600, 60.0),
}
_STATUS_REUSE_S = 0.1
_LOOP_PATIENCE_S, _HISTORY_PATIENCE_S = 2.0, 12.0
_WHAT_IF_PAUSE_S = 0.2
_LONGEST_LOAD = 40

Asker = Callable[[Any, Callable[[Any], object]], None]


def _rounded(value: Any) -> Any:
    """JSON has no NaN, and a chart has no use for 17 digits."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    if isinstance(value, float):
        return round(value, 2 if abs(value) >= 100 else 5) if math.isfinite(value) else None
    return value


def _json(content: Any, code: HTTPStatus = HTTPStatus.OK) -> Reply:
    text = json.dumps(_rounded(content), separators=(",", ":"))
    return Reply(text.encode(), "application/json", code)


async def _ask(ask: Asker, question: Any, patience_s: float) -> Any:
    """Put a question to another thread."""
    loop, answers = asyncio.get_running_loop(), asyncio.Queue[Any]()

    def reply(answer: Any) -> None:
        with suppress(RuntimeError):  # the server has closed meanwhile
            loop.call_soon_threadsafe(answers.put_nowait, answer)

    ask(question, reply)
    try:
        answer = await asyncio.wait_for(answers.get(), patience_s)
    except TimeoutError:
        raise EbbError("Ebb did not answer in time") from None
    if isinstance(answer, EbbError):
        raise answer
    return answer


def _chart(name: str, now: Session) -> dict[str, Any]:
    length_s, width_s, _ = _RANGES[name]
    since_s = now.date_s - length_s
    rows = queries.series(now.db, since_s, width_s)
    return {"from_s": since_s, "now_s": now.date_s, "width_s": width_s, "rows": rows}


def _table(name: str, now: Session) -> dict[str, Any]:
    query, length_s, most, _ = _TABLES[name]
    since_s = queries.BEGINNING_S if length_s is None else now.date_s - length_s
    return {"now_s": now.date_s, "rows": query(now.db, since_s, most)}


class Site:
    """However many ask, each answer is worked out once and shared for a moment."""

    def __init__(self, desk: Desk, keeper: Keeper) -> None:
        self._desk, self._keeper, self._why = desk, keeper, Why()
        self._files = {
            "/" + path.name: Reply(path.read_bytes(), _KINDS[path.suffix] + "; charset=utf-8")
            for path in (Path(__file__).parent / "static").iterdir()
            if path.suffix in _KINDS
        }
        self._files["/"] = self._files.pop("/index.html")
        self._shared: dict[str, asyncio.Task[tuple[Reply, float]]] = {}
        self._what_if_turn = asyncio.Lock()

    async def __call__(self, path: str, query: dict[str, str]) -> Reply:
        folder, _, name = path.rpartition("/")
        if path in self._files:
            return self._files[path]
        if path in ("/api/status", "/metrics"):
            return await self._share(path, _STATUS_REUSE_S, partial(self._status, name))
        if path == "/api/left":
            return await self._what_if(query.get("load", ""))
        for topics, build in ((_RANGES, _chart), (_TABLES, _table)):
            if folder == "/api/history" and name in topics:
                work = partial(self._history, partial(build, name))
                return await self._share(path, topics[name][-1], work)
        return refusal(HTTPStatus.NOT_FOUND)

    async def _share(
        self, path: str, reuse_s: float, work: Callable[[], Awaitable[Reply]]
    ) -> Reply:
        async def timed() -> tuple[Reply, float]:
            try:
                return await work(), time.monotonic() + reuse_s
            except EbbError as error:
                return _json({"error": str(error)}, HTTPStatus.SERVICE_UNAVAILABLE), 0

        task = self._shared.get(path)
        if (
            task is None
            or task.done()
            and (task.exception() or task.result()[1] < time.monotonic())
        ):
            task = self._shared[path] = asyncio.create_task(timed())
        return (await asyncio.shield(task))[0]

    async def _status(self, form: str) -> Reply:
        question = partial(status, why=None if form == "metrics" else self._why)
        now = await _ask(self._desk.ask, question, _LOOP_PATIENCE_S)
        if form == "metrics":
            return Reply(metrics.exposition(now).encode(errors="replace"), metrics.KIND)
        return _json(now)

    async def _history(self, query: Callable[[Session], Any]) -> Reply:
        return _json(await _ask(self._keeper.ask, query, _HISTORY_PATIENCE_S))

    async def _what_if(self, text: str) -> Reply:
        try:
            load = Load.parse(text) if len(text) <= _LONGEST_LOAD else None
        except EbbError:
            load = None
        if load is None or load.kind != "constant":
            return _json({"error": "give a load such as 2A, 60W or 1..3A"}, HTTPStatus.BAD_REQUEST)
        async with self._what_if_turn:
            await asyncio.sleep(_WHAT_IF_PAUSE_S)
            try:
                question = partial(time_left, load=load)
                return _json(await _ask(self._desk.ask, question, _HISTORY_PATIENCE_S))
            except EbbError as error:
                return _json({"error": str(error)}, HTTPStatus.SERVICE_UNAVAILABLE)
