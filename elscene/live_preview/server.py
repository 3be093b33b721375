"""Serves the preview page, and notifies it of each save. Its routes are private to that page."""

import asyncio
import json
import os
import threading
import time
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import TypeVar

from aiohttp import web

from elscene.checks.flash_search import FlashSearch
from elscene.errors import ElsceneError
from elscene.live_preview.background_check import slow_findings
from elscene.live_preview.session import PreviewSession
from elscene.live_preview.whole_show_routes import WholeShowRoutes
from elscene.media.audio.soundtrack import for_browsers
from elscene.media.audio.waveform import peaks_of
from elscene.model.show import Show
from elscene.model.sound import SoundFile
from elscene.preview.html_file import PAGE
from elscene.preview.page_data import beats_s
from elscene.web.address import Address, parse_address
from elscene.web.replies import error_reply
from elscene.web.server import serving

_Result = TypeVar("_Result")
_DEFAULT_PORT = 8623
_POLL_INTERVAL_S = 0.02
# A page that is open may ask for no picture, as when its scene has an error.
_MAX_PICTURE_WAIT_S = 0.5
# A save or a chunk waits about this long for a search for flashes.
_SEARCH_TURN_S = 0.02


def candidate_addresses(http: str | None, token: str | None) -> list[Address]:
    """Returns the addresses to try in turn: the user's own, or else the default port and then any free port."""
    if http:
        return [parse_address(http, token)]
    default = parse_address(str(_DEFAULT_PORT), token)
    return [default, replace(default, port=0)]


@asynccontextmanager
async def serving_preview(
    session: PreviewSession, addresses: Sequence[Address], on_findings: Callable[[], None]
) -> AsyncIterator[str]:
    """Serves the page on the first address that is free, and yields its URL. Raises `ElsceneError` if none is.

    `on_findings` is called after each reload, and again when the slow checks of that version have ended.
    """
    async with AsyncExitStack() as resources:
        checker = resources.enter_context(ThreadPoolExecutor(1, "elscene check"))
        worker = resources.enter_context(ThreadPoolExecutor(1, "elscene preview"))
        whole_show = WholeShowRoutes(session)
        handlers = _PreviewRoutes(session, worker, checker, whole_show)
        for address in addresses:
            try:
                url = await resources.enter_async_context(serving(address, PAGE, handlers.routes))
                break
            except ElsceneError:
                if address is addresses[-1]:
                    raise
        async with asyncio.TaskGroup() as tasks:
            following = tasks.create_task(handlers.follow_saves(on_findings))
            running = tasks.create_task(whole_show.run())
            try:
                yield url
            finally:
                following.cancel()
                running.cancel()


class _PreviewRoutes:
    """Answers the page's requests. The session's work runs in one worker thread, off the event loop."""

    def __init__(
        self,
        session: PreviewSession,
        worker: ThreadPoolExecutor,
        checker: ThreadPoolExecutor,
        whole_show: WholeShowRoutes,
    ) -> None:
        self._whole_show = whole_show
        self._session = session
        self._worker = worker
        self._checker = checker
        self._is_worker_idle = threading.Event()
        self._is_worker_idle.set()
        self._has_served_chunk = asyncio.Event()
        self._reload_count = 0
        self._listeners: set[asyncio.Event] = set()
        self.routes = [
            web.get("/saves", self._saves),
            web.post("/view", self._view),
            web.get("/view/{view:[0-9]{1,9}}/chunk/{chunk:[0-9]{1,9}}", self._chunk),
            web.get("/view/{view:[0-9]{1,9}}/flashing", self._flashing),
            web.get("/{kind:sound|peaks|beats}/{digest}", self._sound),
            *whole_show.routes,
        ]

    async def follow_saves(self, on_findings: Callable[[], None]) -> None:
        """Reloads the show whenever one of its files changes, and checks each version until the next one comes."""
        async with asyncio.TaskGroup() as tasks:
            while True:
                checking = tasks.create_task(self._check(on_findings))
                await self._wait_for_save()
                checking.cancel()
                await self._run_in_worker(self._session.reload)
                self._reload_count += 1
                self._has_served_chunk.clear()
                self._notify_pages()
                on_findings()

    async def _wait_for_save(self) -> None:
        while True:
            await asyncio.sleep(_POLL_INTERVAL_S)
            if self._session.watcher.has_changed():
                return

    async def _check(self, on_findings: Callable[[], None]) -> None:
        """Adds the findings of the slow checks, which start once an open page has its picture."""
        if self._session.error or not isinstance(show := self._session.loaded, Show):
            return
        if self._listeners:
            with suppress(TimeoutError):
                async with asyncio.timeout(_MAX_PICTURE_WAIT_S):
                    await self._has_served_chunk.wait()
        self._session.add_slow_findings(await slow_findings(show, self._checker, self._is_worker_idle))
        self._notify_pages()
        on_findings()

    def _notify_pages(self) -> None:
        for listener in self._listeners:
            listener.set()

    async def _run_in_worker(self, job: Callable[[], _Result]) -> _Result:
        def run() -> _Result:
            self._is_worker_idle.clear()
            try:
                return job()
            finally:
                self._is_worker_idle.set()

        return await asyncio.get_running_loop().run_in_executor(self._worker, run)

    async def _saves(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse()
        has_news = asyncio.Event()
        await socket.prepare(request)

        async def notify() -> None:
            while not socket.closed:
                await socket.send_json({"version": self._reload_count, "findings": self._session.findings})
                await has_news.wait()
                has_news.clear()

        self._listeners.add(has_news)
        notifying = asyncio.create_task(notify())
        try:
            async for _ in socket:
                pass
        finally:
            self._listeners.remove(has_news)
            notifying.cancel()
            await asyncio.gather(notifying, return_exceptions=True)
        return socket

    async def _view(self, request: web.Request) -> web.Response:
        try:
            wanted = json.loads(await request.read())
        except (ValueError, RecursionError):
            wanted = None
        match wanted:
            case {"scene": str() | None as scene, "inputs": dict(inputs)}:
                return web.json_response(await self._run_in_worker(lambda: self._session.view(scene, inputs)))
        return error_reply(400, "this is not what the page asks; reload it")

    async def _chunk(self, request: web.Request) -> web.Response:
        data = self._session.views.get(int(request.match_info["view"]))
        number = int(request.match_info["chunk"])
        if data is None or number >= data.chunk_count:
            # This is no error, since a page may still ask for a view that has been dropped.
            return web.Response(status=204)
        try:
            return web.Response(body=await self._run_in_worker(lambda: data.chunk(number)))
        except ElsceneError as error:
            return error_reply(409, error.message)
        finally:
            self._has_served_chunk.set()

    async def _flashing(self, request: web.Request) -> web.Response:
        """Says whether a view flashes. The search takes turns with the chunks, and ends if the page stops waiting."""
        if (data := self._session.views.get(int(request.match_info["view"]))) is None:
            return web.Response(status=204)
        search = await self._run_in_worker(lambda: FlashSearch(data.time_range, data.loop_from_s))

        def take_turn() -> None:
            until_s = time.monotonic() + _SEARCH_TURN_S
            while search.verdict is None and time.monotonic() < until_s:
                search.advance()

        try:
            while search.verdict is None:
                await self._run_in_worker(take_turn)
        except ElsceneError as error:
            return error_reply(409, error.message)
        return web.json_response(search.verdict)

    async def _sound(self, request: web.Request) -> web.Response:
        sounds = dict(self._whole_show.sounds)
        for data in self._session.views.values():
            sounds |= data.sounds
        if (sound := sounds.get(request.match_info["digest"])) is None:
            raise web.HTTPNotFound
        try:
            # This runs outside the worker thread, so that no chunk waits while a song is decoded.
            if request.match_info["kind"] == "beats":
                return web.json_response(await asyncio.to_thread(beats_s, sound))
            if request.match_info["kind"] == "peaks":
                return web.Response(body=(await asyncio.to_thread(peaks_of, sound.path)).tobytes())
            return web.Response(body=await asyncio.to_thread(lambda: for_browsers(sound).read_bytes()))
        except (ElsceneError, OSError) as error:
            return error_reply(409, _why_unreadable(sound, error))


def _why_unreadable(sound: SoundFile, error: ElsceneError | OSError) -> str:
    if not os.path.exists(sound.path):  # noqa: PTH110
        return f"{sound.path.name} is missing; put it back"
    return error.message if isinstance(error, ElsceneError) else f"cannot read {sound.path.name}: {error.strerror}"
