"""What `train`, `evaluate`, `personalize` and `audit` share: the search's workers, and cross-validation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from pgms_device.model.context import FOODS
from pgms_device.model.model import Model
from pgms_export.bundle import Bundle
from pgms_export.packing import embedding_rows, pack
from pgms_export.table_builder import DEFAULT_MAX_BYTES
from pgms_sim.study import Study
from pgms_trainer import folds
from pgms_trainer.channels.signal import in_order
from pgms_trainer.errors import InputError
from pgms_trainer.fitting.examples import context_names
from pgms_trainer.fitting.fit import fit
from pgms_trainer.fitting.recipe import Recipe
from pgms_trainer.recording import Recording, in_natural_order
from pgms_trainer.schedule import TWELVE_HOURS_S
from pgms_trainer.search.workers import Workers, dask_cluster

from .._text import count
from .arguments import Progress, Result, log, tracked

CHECKPOINT = "search.partial"

_MOST_CONTEXT = 16


@dataclass
class Trainer:
    """Makes bundles by one recipe, and says how far it is."""

    study: Study
    recipe: Recipe
    workers: Workers
    progress: Progress | None
    max_bytes: int = DEFAULT_MAX_BYTES

    @property
    def range_schedule_s(self) -> int:
        return TWELVE_HOURS_S if self.study.stick_every_s is None else self.study.stick_every_s

    def bundle_of(self, recordings: Sequence[Recording], blind: bool = False) -> Bundle:
        fitted = fit(recordings, self.study.settings, self.range_schedule_s, self.recipe, self.workers, blind)
        return pack(fitted, recordings, self.max_bytes)

    def models_of(self, recordings: Sequence[Recording], with_onnx: bool = False) -> dict[str, Model]:
        """With context, also the same bundle without it, and as ONNX. With raw channels, also a blind one."""
        bundle = self.bundle_of(recordings)
        models = {"blind": self.bundle_of(recordings, blind=True).model()} if self.study.raw_channels else {}
        if self.recipe.context:
            models["no_context"] = bundle.model()
            models["no_context"].context = None
        if with_onnx or self.recipe.context:
            models["pgms_onnx"] = bundle.model("onnx")
        return models | {"pgms": bundle.model()}

    def cross_validate(
        self,
        recordings: list[Recording],
        models_of: Callable[[Sequence[Recording]], dict[str, Model]] | None = None,
    ) -> Result:
        """Fills the study. Each fold runs its own search, on its training people alone."""
        if not any(len(recording.pairs) for recording in recordings):
            raise InputError("no finger-stick pairs with a reading, so there is nothing to fit or score")
        names = in_natural_order({name for each in recordings for name in each.channels.names})
        method, parts = folds.split([in_order(each, names) for each in recordings])
        for fold in tracked(parts, "Cross-validating", self.progress):
            self.study.add_fold(fold, (models_of or self.models_of)(fold.training))
        return {"method": method, "cautions": []}


@contextmanager
def training(
    study: Study,
    recordings: list[Recording],
    recipe: Recipe | None,
    out: Path | None,
    progress: Progress | None,
) -> Iterator[Trainer]:
    """A preset's search keeps its results in `out` until all is done, so that it can resume."""
    recipe = _with_inputs_of(recordings, recipe or Recipe())
    study.raw_channels = bool(len(recordings[0].channels))
    if recipe.warmup_min is not None and not study.raw_channels:
        raise InputError("--warmup is for raw channels; for glucose values give --set warmup_min=N")
    long_search, stage = recipe.search != "quick", ["Search"]

    def outer(label: str, done: int, total: int) -> None:
        stage[0] = f"{label}, search" + (f" {done + 1} of {total}" if total > 1 else "")
        if progress:
            progress(label, done, total)

    def inner(done: int, total: int) -> None:
        if progress and long_search:
            progress(stage[0], done, total)

    checkpoint = out / CHECKPOINT if out and long_search else None
    workers = Workers(recipe.jobs, checkpoint, inner, started=recipe.dask is not None)
    if workers.resumed:
        log.info("Resuming the search: %s already done", count(workers.resumed, "trial"))
    with nullcontext() if recipe.dask is None else dask_cluster(recipe.dask, recipe.jobs):
        try:
            yield Trainer(study, recipe, workers, outer)
        except KeyboardInterrupt:
            if checkpoint:
                log.info("The search so far is kept in %s; the same command resumes it", checkpoint)
            raise
    workers.finish()


def warn_of_rows(bundle: Bundle) -> list[str]:
    titles = embedding_rows(bundle)
    if titles:
        log.warning(
            "This bundle embeds training rows (%s): anyone who has it can read those people's values",
            ", ".join(titles),
        )
    return titles


def _with_inputs_of(recordings: list[Recording], recipe: Recipe) -> Recipe:
    found = context_names(recordings)
    names = tuple(found if "all" in recipe.context else dict.fromkeys(recipe.context))
    logged = {name for each in recordings for name in each.diary.names if name in FOODS}
    missing = [name for name in names if name not in (*found, *logged)]
    if missing or (recipe.context and not names):
        what = f"no context column {missing[0]!r}" if missing else "no context"
        there = (
            f"it has {', '.join(sorted({*found, *logged}))}" if found else "give its file beside the sensor's"
        )
        raise InputError(f"the data holds {what}; {there}")
    if len(names) > _MOST_CONTEXT:
        raise InputError(
            f"a model takes up to {_MOST_CONTEXT} context inputs; name them, of {', '.join(names)}"
        )
    return replace(recipe, context=names)
