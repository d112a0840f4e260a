"""Training and testing of meal forecasters."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pgms_export.bundle import BUNDLE
from pgms_export.forecaster import FORECASTER
from pgms_trainer.errors import InputError
from pgms_trainer.files import as_cell, csv_text
from pgms_trainer.forecast import fit
from pgms_trainer.forecast.meals import MINUTES, Diary, Meal, diaries_of, usable
from pgms_trainer.forecast.study import Study
from pgms_trainer.recording import Floats

from .._text import SYNTHETIC, count, units_of
from .arguments import Place, Progress, Result, log, tracked
from .correction import as_shown
from .data import Data, data_of, some, timed_recordings
from .models import bundle_at
from .results import FORECAST_COLUMNS, output_folder, write_results

_USABLE = (
    "A usable meal has 5 g of carbohydrate or more, a bolus within 30 minutes, no other meal within an hour, "
    "and unbroken sensor readings for three hours"
)


class TooFewMeals(InputError):
    pass


def forecast_train(
    data: Data | Place,
    out: Place,
    *,
    person: str | None = None,
    corrected: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Fit a meal forecaster and put it in the folder `out`, beside any bundle there.

    It is for `person`, with everyone in the data as the population; for the only person there; or else for
    someone new. Journals, and with `corrected` all recordings, are first corrected with the bundle in `out`.
    """
    from pgms_export.forecaster_packing import pack  # onnx is slow to load

    folder = Path(out)
    FORECASTER.replaceable_files(folder)
    model = folder if (folder / BUNDLE.name).exists() else None
    diaries = diaries_of(as_shown(timed_recordings(data), bundle_at(model), corrected))
    people = _meals_of(diaries, progress)
    if person is not None and person not in people:
        raise InputError(f"the data holds no person {person!r}; it has {some(sorted(people))}")
    taught = {name: len(own) for name, meals in people.items() if (own := usable(meals))}
    if sum(taught.values()) < fit.LEAST_MEALS:
        found = count(sum(taught.values()), "usable meal")
        raise TooFewMeals(f"the data holds {found}, and a forecaster needs {fit.LEAST_MEALS}. {_USABLE}")
    if person is not None and person not in taught:
        raise InputError(
            f"person {person} has no usable meal; leave out --person for a general forecaster. {_USABLE}"
        )
    person = next(iter(taught)) if len(taught) == 1 else person
    spec = fit.population(people) if person is None else fit.personal(people, [person])[person]
    synthetic = any(each.synthetic for each in diaries)
    spec["cautions"] += ["synthetic"] * synthetic
    trained_on = {
        "people": len(taught),
        "usable_meals": sum(taught.values()),
        "own_meals": None if person is None else taught[person],
        "synthetic": synthetic,
    }
    stored = pack(spec, trained_on, [meal.situation for meal in people[person or next(iter(taught))]])
    stored.save(folder)
    return {
        "forecaster": stored.hash,
        "person": person,
        "trained_on": trained_on,
        "board_bytes": stored.board_bytes,
    }


def forecast_evaluate(
    data: Data | Place,
    *,
    out: Place | None = None,
    model: Place | None = None,
    corrected: bool = False,
    least_meals: int = 30,
    paper: bool = True,
    units: str = "mg/dL",
    progress: Progress | None = None,
) -> Result:
    """Train on each person's first two thirds of usable meals, and test on the rest.

    People with fewer than `least_meals` only join the population. `paper` adds the networks of Karim et al.
    Journals, and with `corrected` all recordings, are first corrected with the bundle `model`.
    `out` gets forecasts.csv, report.html and figures.json.
    """
    if least_meals < 2 * fit.LEAST_MEALS:
        raise InputError(f"--least-meals must be {2 * fit.LEAST_MEALS} or more")
    shown_units, data = units_of(units), data_of(data)
    folder = output_folder(out, data)
    diaries = diaries_of(as_shown(timed_recordings(data), bundle_at(model), corrected))
    people = _meals_of(diaries, progress)
    study = Study(people, least_meals)
    if not study.tested:
        most = max(len(usable(meals)) for meals in people.values())
        raise InputError(
            f"nobody has {least_meals} usable meals (the most is {most}); see --least-meals. {_USABLE}"
        )
    if left_out := sorted(people.keys() - study.tested.keys()):
        log.info("Not tested, with under %d usable meals: %s", least_meals, some(left_out))

    def track(items: Iterable[Floats], label: str, total: int) -> Iterator[Floats]:
        for _, item in zip(tracked(range(total), label, progress), items, strict=True):
            yield item

    synthetic = any(each.synthetic for each in diaries)
    result = {"kind": "pgms-forecast-study", "synthetic": synthetic, **study.run(paper, track)}
    result["cautions"] = [SYNTHETIC] * synthetic
    if folder is not None:
        from .._report.forecast import render_study  # Matplotlib is slow to load

        table = csv_text(FORECAST_COLUMNS, _rows(study, {each.person: each for each in diaries}))
        write_results(folder, result, render_study(study, result, shown_units), {"forecasts.csv": table})
    return result


def _meals_of(diaries: list[Diary], progress: Progress | None) -> dict[str, list[Meal]]:
    return {each.person: each.meals() for each in tracked(diaries, "Finding meals", progress)}


def _rows(study: Study, diaries: dict[str, Diary]) -> Iterator[list[str]]:
    for (person, meal), points_mgdl in zip(study.meals, study.points_mgdl.tolist(), strict=True):
        labels = [as_cell(person), diaries[person].clock_at(meal.time_s).text(meal.time_s)]
        for minutes, row in zip(MINUTES, points_mgdl, strict=True):
            yield [*labels, str(minutes), *(f"{each:.1f}" for each in row)]
