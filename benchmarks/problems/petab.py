"""A calibration in version 1 of the PEtab format: an SBML model, and four tables."""

import csv
import graphlib
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .fits import likelihood_residuals
from .formulas import Formula, from_text, from_tree
from .simulator import Simulator

TOLERANCES = (1e-8, 1e-12)  # relative and absolute
STEPS = 2000  # at most, between two measurements
TRANSFORMATIONS = {"lin": np.asarray, "log": np.log, "log10": np.log10}

Row = dict[str, str]


class Series(NamedTuple):
    """The measurements of one observable in one condition that name the same parameters."""

    name: str
    observable: Formula
    noise: Formula
    transformation: np.ufunc
    numbers: dict[str, np.ndarray]  # for placeholders, one to a measurement
    aliases: dict[str, str]  # for the other placeholders
    outputs: list[tuple[str, int]]  # that it reads, with their rows in a time course
    instants: np.ndarray  # its columns there
    times: np.ndarray
    measured: np.ndarray  # transformed
    place: slice  # among all measurements


class Condition(NamedTuple):
    assignments: list[tuple[str, Formula]]  # each after those that it reads
    times: list[float]
    series: list[Series]


def read_table(folder: Path, prefix: str) -> list[Row]:
    with find_file(folder, f"{prefix}*.tsv").open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [{key: text.strip() for key, text in row.items() if text} for row in rows]


def find_file(folder: Path, pattern: str) -> Path:
    if path := next(folder.glob(pattern), None):
        return path
    raise FileNotFoundError(f"{folder} has no {pattern}")


def placeholders(row: Row) -> dict[str, str]:
    return {
        f"{kind}Parameter{k}_{row['observableId']}": text.strip()
        for kind in ("observable", "noise")
        for k, text in enumerate(row.get(f"{kind}Parameters", "").split(";"), 1)
        if text
    }


def grouped(rows: list[Row], key) -> dict:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def series_key(row: Row) -> tuple:
    aliases = tuple(item for item in placeholders(row).items() if item[1].isidentifier())
    return row["observableId"], aliases


class Calibration:
    """The estimated parameters, in their own units, and the residuals of their likelihood.

    What it cannot simulate faithfully raises NotImplementedError.
    """

    def __init__(self, folder: Path):
        import libsbml

        parameters = read_table(folder, "parameters")
        estimated = [row for row in parameters if row["estimate"] == "1"]
        self.names = [row["parameterId"] for row in estimated]
        self.lower, self.upper, nominal = (
            np.array([float(row[column]) for row in estimated])
            for column in ("lowerBound", "upperBound", "nominalValue")
        )
        self.published = nominal.clip(self.lower, self.upper)

        document = libsbml.readSBMLFromFile(str(find_file(folder, "model*.xml")))
        model = document.getModel()
        measurements = read_table(folder, "measurementData")
        observables = {row["observableId"]: row for row in read_table(folder, "observables")}
        refuse_the_unsupported(model, measurements, observables)
        ruled = {rule.getVariable() for rule in model.getListOfRules()}
        self._constants = [each.getId() for each in model.getListOfParameters()]
        self._constants = [name for name in self._constants if name not in ruled]
        self._defaults, volumes = initial_values(model)
        self._defaults |= {row["parameterId"]: float(row["nominalValue"]) for row in parameters}
        assignments = {
            each.getSymbol(): from_tree(each.getMath())
            for each in model.getListOfInitialAssignments()
        }
        model.getListOfInitialAssignments().clear()

        formulas = {
            name: (from_text(row["observableFormula"]), from_text(row["noiseFormula"]))
            for name, row in observables.items()
        }
        read = {name for pair in formulas.values() for formula in pair for name in formula.names}
        self._outputs = sorted(read & (ruled | volumes.keys()))
        selections = [name if volumes.get(name) is None else f"[{name}]" for name in self._outputs]
        sbml = libsbml.writeSBMLToString(document)
        self._simulator = Simulator(sbml, self._constants, selections, TOLERANCES, STEPS)
        self._volumes = np.array([volumes[name] or 1.0 for name in self._simulator.species])

        changes = {row.pop("conditionId"): row for row in read_table(folder, "experimental")}
        self._conditions, self.size = [], 0
        for name, rows in grouped(measurements, lambda row: row["simulationConditionId"]).items():
            changes[name].pop("conditionName", None)
            rules = assignments | {key: from_text(text) for key, text in changes[name].items()}
            order = graphlib.TopologicalSorter({key: rule.names for key, rule in rules.items()})
            times = sorted({0.0, *(float(row["time"]) for row in rows)})
            series = [
                self._series(part, observables[key], formulas[key], times)
                for (key, _), part in grouped(rows, series_key).items()
            ]
            ordered = [(key, rules[key]) for key in order.static_order() if key in rules]
            self._conditions.append(Condition(ordered, times if times[1:] else [0.0, 1.0], series))

    def _series(
        self, rows: list[Row], about: Row, formulas: tuple[Formula, Formula], times: list[float]
    ) -> Series:
        name, aliases = series_key(rows[0])
        transformation = TRANSFORMATIONS[about.get("observableTransformation", "lin")]
        own_times = np.array([float(row["time"]) for row in rows])
        read = formulas[0].names | formulas[1].names
        self.size += len(rows)
        return Series(
            name,
            *formulas,
            transformation,
            {
                key: np.array([float(placeholders(row)[key]) for row in rows])
                for key in placeholders(rows[0]).keys() - dict(aliases).keys()
            },
            dict(aliases),
            [(output, k) for k, output in enumerate(self._outputs) if output in read],
            np.searchsorted(times, own_times),
            own_times,
            transformation([float(row["measurement"]) for row in rows]),
            slice(self.size - len(rows), self.size),
        )

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        errors, sigmas = np.empty((2, self.size))
        given = self._defaults | dict(zip(self.names, parameters.tolist(), strict=True))
        with np.errstate(all="ignore"):
            for condition in self._conditions:
                values = given.copy()
                course = self._simulate(condition, values)
                for series in condition.series:
                    values |= series.numbers
                    values |= {key: given[name] for key, name in series.aliases.items()}
                    values |= {name: course[k][series.instants] for name, k in series.outputs}
                    values["time"] = series.times
                    values[series.name] = seen = series.observable.evaluate(values)
                    errors[series.place] = series.transformation(seen) - series.measured
                    sigmas[series.place] = series.noise.evaluate(values)
            return likelihood_residuals(errors, sigmas)

    def _simulate(self, condition: Condition, values: dict) -> np.ndarray:
        for name, rule in condition.assignments:
            values[name] = rule.evaluate(values)
        return self._simulator.course(
            np.array([values[name] for name in self._constants]),
            self._volumes * [values[name] for name in self._simulator.species],
            condition.times,
        )


def initial_values(model) -> tuple[dict[str, float], dict[str, float | None]]:
    """The first value of each name, and the volume of each species that is a concentration."""
    values = {each.getId(): each.getSize() for each in model.getListOfCompartments()}
    values |= {each.getId(): each.getValue() for each in model.getListOfParameters()}
    volumes = {}
    for species in model.getListOfSpecies():
        name, volume = species.getId(), values[species.getCompartment()]
        amount = species.getInitialAmount()
        if species.isSetInitialConcentration():
            amount = volume * species.getInitialConcentration()
        volumes[name] = None if species.getHasOnlySubstanceUnits() else volume
        values[name] = amount / (volumes[name] or 1.0)
    return values, volumes


def refuse_the_unsupported(model, measurements: list[Row], observables: dict[str, Row]) -> None:
    features = {
        "events": model.getNumEvents(),
        "rate rules": not all(rule.isAssignment() for rule in model.getListOfRules()),
        "boundary species": model.getNumSpeciesWithBoundaryCondition(),
        "steady states": any(
            "preequilibrationConditionId" in row or row["time"] == "inf" for row in measurements
        ),
        "errors that are not normal": any(
            row.get("noiseDistribution", "normal") != "normal" for row in observables.values()
        ),
    }
    if found := [feature for feature, is_used in features.items() if is_used]:
        raise NotImplementedError(f"{model.getId()} has {' and '.join(found)}")
