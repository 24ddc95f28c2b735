"""A Dask cluster as the `workers` of a search or a sampling. Needs the extra `[dask]`."""

from __future__ import annotations

import secrets
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from distributed import (
    Client,
    KilledWorker,
    Scheduler,
    SchedulerPlugin,
    WorkerPlugin,
    get_worker,
)

import spinmbh
from spinmbh.errors import InputError

#: Seconds to wait for a scheduler's answer.
_PATIENCE = 10


@dataclass(frozen=True)
class _Shared:
    """Stands for an object that every worker holds."""

    name: str


class _Parcel(WorkerPlugin):
    """The scheduler keeps a plugin and hands it to each worker, also to one that joins later.

    Scattered data would be lost with the workers that hold them, and would draw tasks to those.
    """

    def __init__(self, content: Any) -> None:
        self.content = content


class _Sweeper(SchedulerPlugin):
    """Drops the parcels of a client that has gone, even by a kill."""

    name, idempotent = "spinmbh-sweeper", True

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        async def sweep() -> None:
            for name in list(scheduler.worker_plugins):
                if name.startswith(_prefix(client)) and name in scheduler.worker_plugins:
                    await scheduler.unregister_worker_plugin(None, name)

        scheduler.loop.add_callback(sweep)


class DaskExecutor(Executor):
    """Runs tasks on a Dask cluster, and sends what they share to each worker once.

    Workers may join, leave or be killed meanwhile. They and the scheduler need this spinmbh.

    Parameters
    ----------
    client
        A `distributed.Client`. It stays open when the executor shuts down.
    """

    def __init__(self, client: Client) -> None:
        _check_versions(client)
        self.client = client
        self._tasks = client.get_executor(pure=False)
        self._parcels: dict[str, weakref.ref[_Shared]] = {}
        client.register_plugin(_Sweeper())

    def share(self, content: Any) -> Any:
        """Send an object to every worker, and return what stands for it as a task's argument.

        The workers drop it once that stand-in is no longer in use.
        """
        self._drop([name for name, handle in self._parcels.items() if handle() is None])
        handle = _Shared(_prefix(self.client.id) + secrets.token_hex(8))
        self.client.register_plugin(_Parcel(content), name=handle.name)
        self._parcels[handle.name] = weakref.ref(handle)
        return handle

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Schedule `function(*args, **kwargs)`."""
        call = _Call(function, args, kwargs)
        future: Future[Any] = self._tasks.submit(_Call.run, call)
        unfinished = [call]  # keeps its stand-ins in use
        future.add_done_callback(lambda _: unfinished.clear())
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Finish or cancel the tasks, and free the workers' memory."""
        if self.client.status == "running":
            self._tasks.shutdown(wait=wait and not cancel_futures)
            self._drop(list(self._parcels))

    def _drop(self, names: list[str]) -> None:
        for name in names:
            del self._parcels[name]
            self.client.unregister_worker_plugin(name)


def _check_versions(client: Client) -> None:
    """Refuse a scheduler or a worker that lacks spinmbh, or has another version."""
    found = client.run(metadata.version, "spinmbh", on_error="return")
    found = {f"worker {address}": theirs for address, theirs in found.items()}
    try:
        found["scheduler"] = client.run_on_scheduler(metadata.version, "spinmbh")
    except ModuleNotFoundError as error:
        found["scheduler"] = error
    for who, theirs in found.items():
        if theirs != spinmbh.__version__:
            has = f"spinmbh {theirs}" if isinstance(theirs, str) else "no spinmbh"
            raise InputError(f"the Dask {who} has {has}; install {spinmbh.__version__} there")


class _Call:
    """A task as one object, which Dask does not search for keys and nested tasks."""

    def __init__(self, function: Callable[..., Any], args: Any, kwargs: Any) -> None:
        self.function, self.args, self.kwargs = function, args, kwargs

    def run(self) -> Any:
        return self.function(*_resolved(self.args), **_resolved(self.kwargs))


def _resolved(value: Any) -> Any:
    if isinstance(value, _Shared):
        parcel = get_worker().plugins[value.name]
        assert isinstance(parcel, _Parcel)
        return parcel.content
    if type(value) in (list, tuple):
        return type(value)(map(_resolved, value))
    if type(value) is dict:
        return {name: _resolved(item) for name, item in value.items()}
    return value


def _prefix(client: str) -> str:
    return f"spinmbh-{client}-"


@contextmanager
def connect(address: str) -> Iterator[DaskExecutor]:
    """Yield an executor on the scheduler at `address`. A cluster that fails raises `InputError`."""
    if not address.strip():
        raise InputError("the Dask scheduler's address is empty")
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    try:
        yield DaskExecutor(client)
    except ModuleNotFoundError as error:
        raise InputError(f"{address}: a worker that joined lacks {error.name}") from None
    except KilledWorker:
        raise InputError(f"{address}: one task killed several workers; is memory short?") from None
    except (CancelledError, ConnectionError, RuntimeError, OSError) as error:
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise InputError(f"{address}: the cluster was lost; the same command resumes") from None
    finally:
        client.close()
