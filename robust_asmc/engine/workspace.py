"""Work in progress: the folder `OUTPUT.partial`, its lock, and taking up what it holds."""

import hashlib
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import filelock

from robust_asmc.engine.resuming import require_same_campaign, require_same_plants
from robust_asmc.engine.store import FileStore, Span
from robust_asmc.errors import InputError
from robust_asmc.output import publish, require_disk
from robust_asmc.results.dataset import open_results
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.provenance import provenance


def gaps(within: Span, covered: Iterable[Span]) -> list[Span]:
    """The parts of `within` that no span of `covered` holds."""
    position, end = within
    found = []
    for start, stop in [*sorted(covered), (end, end)]:
        if position < min(start, end):
            found.append((position, min(start, end)))
        position = max(position, stop)
    return found


def split(spans: Iterable[Span], size: int) -> Iterator[Span]:
    for start, stop in spans:
        for first in range(start, stop, size):
            yield first, min(first + size, stop)


class Workspace:
    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = output.with_name(f"{output.name}.partial")
        # Marks a run begun with --overwrite, whose output is not its own earlier result.
        self._replacing = self.folder / "replacing"
        self._may_replace = False

    def _parts(self) -> list[Path]:
        return sorted(self.folder.glob("*.part"))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system releases the lock when its process dies, so it is never stale."""
        lock = filelock.FileLock(self.folder / "lock", blocking=False)
        try:
            self.folder.mkdir(exist_ok=True)
            lock.acquire()
        except (filelock.Timeout, FileNotFoundError):
            raise InputError(
                f"another run is writing {self.output}. Wait for it, or choose another output."
            ) from None
        except OSError as error:
            raise InputError(f"{self.folder}: {error.strerror}. Choose another output.") from None
        try:
            yield
        finally:
            self._tidy()
            lock.release()

    def _tidy(self) -> None:
        for draft in self.folder.glob("*.draft"):
            draft.unlink()
        if not self._parts():
            shutil.rmtree(self.folder, ignore_errors=True)

    def _discard_parts(self, kept: Path | None = None) -> None:
        for part in self._parts():
            if part != kept:
                part.unlink()
                part.with_suffix(".journal").unlink(missing_ok=True)

    def begin(self, job: Job, resume: bool, overwrite: bool) -> tuple[FileStore, list[Span]] | None:
        """The store to fill and the spans that it holds; None if the output is already complete."""
        if not resume and not overwrite:
            if self._parts():
                raise InputError(
                    f"{self.folder} holds an unfinished run. Pass --resume to go on with it, or "
                    "--overwrite to start again."
                )
            if self.output.exists():
                raise InputError(
                    f"output = {self.output}: it exists. Choose another name, or pass --overwrite "
                    "to replace it, or --resume to add plants to it."
                )
        self._may_replace = overwrite or self.output.exists()
        with ExitStack() as stack:
            sources = self._open_sources(job, stack) if resume else []
            if any(s.path == self.output and s.plants == job.problem.samples for s, _ in sources):
                stack.close()
                self._discard_parts()
                return None
            store, done = self._gather(job, sources, fresh=not resume)
        self._discard_parts(kept=store.path)
        return store, done

    def _open_sources(self, job: Job, stack: ExitStack) -> list[tuple[FileStore, list[Span]]]:
        paths = self._parts()
        if self.output.exists() and not (paths and self._replacing.exists()):
            open_results(self.output).close()
            paths.append(self.output)
        sources = []
        for path in paths:
            try:
                source = stack.enter_context(closing(FileStore(path, "r")))
            except OSError:
                raise InputError(
                    f"{path} is damaged or open in another program. Close that program, or start "
                    "again with --overwrite in place of --resume."
                ) from None
            require_same_campaign(job, source)
            spans = [(0, source.plants)] if path == self.output else source.intact_spans()
            if spans:
                require_same_plants(job, source, spans[0])
            sources.append((source, spans))
        return sources

    def _gather(
        self, job: Job, sources: list[tuple[FileStore, list[Span]]], fresh: bool
    ) -> tuple[FileStore, list[Span]]:
        """Open the part for this many plants, and copy into it what other sources hold."""
        attributes = provenance(job)
        codes = {word for source, _ in sources for word in source.attributes["code"].split()}
        attributes["code"] = " ".join(sorted(codes | {attributes["code"]}))
        path = self.folder / f"{_part_name(job, attributes)}.part"
        own = next((source for source in sources if source[0].path == path), None)
        if own:
            own[0].close()
            store, done = FileStore(path), list(own[1])
        else:
            freed = sum(part.stat().st_size for part in self._parts()) if fresh else 0
            require_disk(self.folder, job.problem.samples * job.bytes_per_plant - freed)
            if fresh:
                self._discard_parts()
                self._replacing.unlink(missing_ok=True)
                if self.output.exists():
                    self._replacing.touch()
            store, done = FileStore.create(path, job, attributes), []
        try:
            for source, spans in sources:
                missing = (
                    [gap for span in spans for gap in gaps(span, done)]
                    if source.path != path
                    else []
                )
                for start, stop in split(missing, max(1, 2**24 // job.bytes_per_plant)):
                    store.write(start, stop, source.read_all(start, stop))
                done += missing
        except BaseException:
            store.close()
            raise
        return store, done

    def finish(self, store: FileStore) -> None:
        store.close()
        publish(store.path, self.output, self._may_replace)


def _part_name(job: Job, attributes: dict[str, Any]) -> str:
    return f"{job.problem.samples}-{hashlib.sha256(attributes['code'].encode()).hexdigest()[:8]}"
