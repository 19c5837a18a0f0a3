"""Work in progress: beginning it, taking up earlier work, and making the output of it."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

from robust_asmc.arrays import Arrays
from robust_asmc.errors import OVERWRITE, START_AGAIN, InputError
from robust_asmc.files import publish, require_disk
from robust_asmc.storage.checksums import add_checksums
from robust_asmc.storage.migrations import added_outputs
from robust_asmc.storage.partial_folder import PartialFolder
from robust_asmc.storage.planned import Planned
from robust_asmc.storage.resuming import (
    require_same_campaign,
    require_same_layout,
    require_same_plants,
)
from robust_asmc.storage.rows import Span, gaps
from robust_asmc.storage.store import FileStore, FinishedStore, Source

_IN_PYTHON = "In Python those are overwrite=True and resume=True."

_BYTES_COPIED_AT_A_TIME = 2**24

Plan = TypeVar("Plan", bound=Planned)


class Workspace:
    def __init__(self, output: Path, least_bytes: int = 0) -> None:
        self.output, self._least_bytes = output, least_bytes
        self.folder = PartialFolder(output)
        self._may_replace = False

    def require_unused(self) -> None:
        if self.folder.parts():
            raise InputError(
                f"{self.folder.path} holds an unfinished run. Choose another output, or pass "
                f"{OVERWRITE} to discard that."
            )

    def discard(self) -> None:
        with self.folder.locked():
            self.folder.discard_parts()

    def begin(
        self, planner: Callable[[Mapping[str, Any] | None], Plan], resume: bool, overwrite: bool
    ) -> tuple[Plan, FileStore, list[Span]] | None:
        """The plan, its store and the spans that this holds; None if the output is complete.

        `planner` makes the plan, with the settings in the attributes of any earlier work.
        """
        if not resume and not overwrite:
            if self.folder.parts():
                raise InputError(
                    f"{self.folder.path} holds an unfinished run. Pass --resume to go on with it, "
                    f"or --overwrite to start again. {_IN_PYTHON}"
                )
            if self.output.exists():
                raise InputError(
                    f"output = {self.output}: it exists. Choose another name, or pass --overwrite "
                    f"to replace it, or --resume to add plants to it. {_IN_PYTHON}"
                )
        self._may_replace = overwrite or self.output.exists()
        present = self.folder.parts()
        if resume and self.output.exists():
            present.append(self.output)
        missing = self._least_bytes - sum(path.stat().st_size for path in present)
        if missing > 0:
            require_disk(self.folder.path, missing)
        with ExitStack() as stack:
            stores = self._open_earlier_work(stack) if resume else []
            # Earlier work goes on with its own settings, whatever the defaults are now.
            plan = planner(stores[0].attributes if stores else None)
            sources = [(store, _usable_spans(plan, store)) for store in stores]
            if any(s.path == self.output and s.rows == plan.layout.rows for s, _ in sources):
                stack.close()
                self.folder.discard_parts()
                return None
            store, done = self._gather(plan, sources, fresh=not resume)
        self.folder.discard_parts(kept=store.path)
        return plan, store, done

    def _open_earlier_work(self, stack: ExitStack) -> list[Source]:
        stores: list[Source] = []
        for path in self.folder.parts():
            try:
                stores.append(stack.enter_context(closing(FileStore(path, "r"))))
            except OSError:
                raise InputError(
                    f"{path} is damaged or open in another program. Close that program, or "
                    f"{START_AGAIN}."
                ) from None
        if self.output.exists() and not (stores and self.folder.replacing.exists()):
            stores.append(stack.enter_context(closing(FinishedStore(self.output))))
        return stores

    def _gather(
        self, plan: Planned, sources: list[tuple[Source, list[Span]]], fresh: bool
    ) -> tuple[FileStore, list[Span]]:
        """Open the part for this many plants, and copy into it what other sources hold."""
        attributes, rows = plan.attributes(), plan.layout.rows
        codes = {word for source, _ in sources for word in source.attributes["code"].split()}
        attributes["code"] = " ".join(sorted(codes | {attributes["code"]}))
        path = self.folder.path / f"{_part_name(rows.plants, attributes['code'])}.part"
        own = next((source for source in sources if source[0].path == path), None)
        if own:
            own[0].close()
            store, done = FileStore(path), list(own[1])
        else:
            freed = sum(part.stat().st_size for part in self.folder.parts()) if fresh else 0
            require_disk(self.folder.path, plan.layout.bytes - freed)
            if fresh:
                self.folder.discard_parts()
                self.folder.replacing.unlink(missing_ok=True)
                if self.output.exists():
                    self.folder.replacing.touch()
            store, done = FileStore.create(path, plan.layout, attributes, self.output), []
        block_size = max(1, _BYTES_COPIED_AT_A_TIME * len(rows) // plan.layout.bytes)
        try:
            for source, spans in sources:
                missing = (
                    [gap for span in source.rows.moved(spans, rows) for gap in gaps(span, done)]
                    if source.path != path
                    else []
                )
                for start, stop in rows.blocks(missing, block_size):
                    (block,) = rows.moved([(start, stop)], source.rows)
                    store.write(start, stop, _plants_of(source, plan, *block))
                done += missing
        except BaseException:
            store.close()
            raise
        return store, done

    def finish(self, store: FileStore) -> None:
        store.close()
        add_checksums(store.path, store.histories)
        publish(store.path, self.output, self._may_replace)


def _usable_spans(plan: Planned, source: Source) -> list[Span]:
    require_same_campaign(plan, source)
    if isinstance(source, FinishedStore):
        require_same_layout(plan, source)
    spans = source.intact_spans() if isinstance(source, FileStore) else [(0, len(source.rows))]
    if spans:
        require_same_plants(plan, source, spans[0])
    return spans


def _plants_of(source: Source, plan: Planned, start: int, stop: int) -> Arrays:
    arrays = {name: source.read(name, start, stop) for name in source.names}
    arrays |= added_outputs(arrays, plan.layout.outputs)  # Unfinished work may be of any format.
    return {name: arrays[name] for name in plan.layout.outputs}


def _part_name(plants: int, code: str) -> str:
    return f"{plants}-{hashlib.sha256(code.encode()).hexdigest()[:8]}"
