"""A list of tasks' results as a Dask collection, and running it on whichever scheduler is set."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import dask
import dask.threaded
from dask.callbacks import Callback
from dask.core import flatten, toposort
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.optimization import cull

Graph = dict[Any, Any]

Report = Callable[[str, int, int], None]

_observer: ContextVar[Report | None] = ContextVar("observer", default=None)


@contextmanager
def observing(report: Report) -> Iterator[None]:
    """Reports the name of each stage, how many of its steps are done, and how many there are."""
    token = _observer.set(report)
    try:
        yield
    finally:
        _observer.reset(token)


@dataclass(frozen=True)
class Parts:
    """Lazy Python objects. Each step adds one layer, so a graph is built in linear time."""

    graph: Graph = field(default_factory=dict)
    keys: list[Any] = field(default_factory=list)
    annotations: dict[Any, dict[str, Any]] = field(default_factory=dict)  # By key, as `retries`.

    @classmethod
    def of(cls, collection: Any) -> Parts:
        """The partitions of a frame, or the blocks of an array in C order."""
        if hasattr(collection, "simplify"):
            # This reads only the columns needed. Optimising further could merge partitions.
            collection = collection.simplify()
        graph, keys = collection.__dask_graph__(), list(flatten(collection.__dask_keys__()))
        layers = getattr(graph, "layers", {}).values()
        annotations = {key: each.annotations for each in layers if each.annotations for key in each}
        if layers and not annotations:
            # Fusing would replace the keys that annotations belong to. It also drops the futures
            # of a persisted array, so its tasks are laid over the others.
            graph = dict(graph.cull(set(keys))) | dict(collection.__dask_optimize__(graph, keys))
        return cls(dict(graph), keys, annotations)

    @classmethod
    def holding(cls, *items: Any) -> Parts:
        """Objects that are in memory. They go into the graph, so that a lost one is sent again."""
        return cls().tasks("given", [(partial(_itself, item),) for item in items])

    def __len__(self) -> int:
        return len(self.keys)

    def __add__(self, other: Parts) -> Parts:
        annotations = self.annotations | other.annotations
        return Parts(self.graph | other.graph, self.keys + other.keys, annotations)

    def take(self, which: Iterable[int]) -> Parts:
        return replace(self, keys=[self.keys[k] for k in which])

    def tasks(self, label: str, tasks: Iterable[tuple[Any, ...]]) -> Parts:
        """New parts from tasks, each a function followed by keys of this graph."""
        name = unique_name(label)
        layer = {(name, k): task for k, task in enumerate(tasks)}
        current = dask.get_annotations()
        annotations = self.annotations | dict.fromkeys(layer if current else (), current)
        return Parts(self.graph | layer, list(layer), annotations)

    def map(self, function: Callable[..., Any], *others: Parts, numbered: bool = False) -> Parts:
        """function([k,] part, *other parts) for each part; a single other part goes to all."""
        columns = [other.keys * len(self) if len(other) == 1 else other.keys for other in others]
        rows = enumerate(zip(self.keys, *columns, strict=True))
        tasks = [(partial(function, k) if numbered else function, *keys) for k, keys in rows]
        return sum(others, self).tasks(_label(function), tasks)

    def join(self, function: Callable[..., Any], *others: Parts) -> Parts:
        """The single part function(list of all parts, *other single parts)."""
        task = function, self.keys, *(other.keys[0] for other in others)
        return sum(others, self).tasks(_label(function), [task])

    def inlined(self) -> Parts:
        """Fresh parts whose tasks run within those that use them, and so cannot be the last step.

        A task costs the scheduler and its worker several milliseconds, more than a light step does.
        """
        return replace(self, keys=[self.graph[key] for key in self.keys])

    def persist(self, stage: str) -> Parts:
        """Computes the parts and leaves them on the workers, which can redo one that is lost."""
        report = _observer.get()
        if report is None:
            kept: Parts = dask.persist(self)[0]
            return kept
        with Callback(posttask=partial(_count_local_tasks, partial(report, stage))):
            kept = dask.persist(self)[0]
        if "distributed" in sys.modules:
            import distributed

            futures = [part for part in kept.graph.values() if isinstance(part, distributed.Future)]
            if futures:
                report(stage, 0, len(futures))
                for done, _ in enumerate(distributed.as_completed(futures), 1):
                    report(stage, done, len(futures))
        return kept

    def compute(self, stage: str | None = None) -> list[Any]:
        """Brings the parts to the client. Work that has no stage is too brief to report."""
        parts = self.persist(stage) if stage and _observer.get() else self
        return list(dask.compute(parts)[0]) if self.keys else []

    def __dask_graph__(self) -> Any:
        needed, inputs = cull(self.graph, self.keys)
        if not self.annotations:
            return needed
        # Annotations belong to layers, and Dask culls those from the last to the first.
        depths: dict[Any, int] = {}
        alike: dict[tuple[int, int], Graph] = {}
        for key in toposort(needed, inputs):
            depths[key] = 1 + max((depths[each] for each in inputs[key]), default=0)
            alike.setdefault((depths[key], id(self.annotations.get(key))), {})[key] = needed[key]
        layers = {
            unique_name("layer"): MaterializedLayer(tasks, self.annotations.get(next(iter(tasks))))
            for _, tasks in sorted(alike.items())
        }
        before = {name: set(list(layers)[:k]) for k, name in enumerate(layers)}
        return HighLevelGraph(layers, before)

    def under(self, name: str, layer: Graph) -> Any:
        """The graph of a collection whose last layer has this name, as Dask expects."""
        graph = self.__dask_graph__()
        if not isinstance(graph, HighLevelGraph):
            return graph | layer
        return HighLevelGraph(
            {**graph.layers, name: layer}, {**graph.dependencies, name: set(graph.layers)}
        )

    def __dask_keys__(self) -> list[Any]:
        return self.keys

    def __dask_tokenize__(self) -> list[Any]:
        return self.keys

    def __dask_postcompute__(self) -> tuple[Any, tuple[()]]:
        return _itself, ()

    def __dask_postpersist__(self) -> tuple[Any, tuple[list[Any]]]:
        return _rebuilt, (self.keys,)

    @staticmethod
    def __dask_optimize__(graph: Graph, keys: Sequence[Any], **_: Any) -> Graph:
        return graph

    __dask_scheduler__ = staticmethod(dask.threaded.get)


def persist_together(lists: list[Parts], stage: str) -> list[Parts]:
    """In one graph, so that what they share is computed once."""
    kept = sum(lists, Parts()).persist(stage)
    return [replace(kept, keys=parts.keys) for parts in lists]


def unique_name(label: str) -> str:
    return f"rankwise_{label}-{uuid.uuid4().hex}"


def _label(function: Callable[..., Any]) -> str:
    return str(getattr(function, "func", function).__name__).strip("_")


def _itself(item: Any) -> Any:
    return item


def _rebuilt(graph: Graph, keys: list[Any], *, rename: object = None) -> Parts:
    return Parts(dict(graph), keys)


def _count_local_tasks(
    report: Callable[[int, int], None], key: Any, result: Any, graph: Any, state: Any, worker: Any
) -> None:
    done = len(state["finished"])
    report(done, done + sum(len(state[kind]) for kind in ("ready", "waiting", "running")))
