"""Time courses of an SBML model by libRoadRunner, at little cost beyond the integrator's."""

import numpy as np


class Simulator:
    """CVODE's backward differences. A course that needs too many steps is NaN.

    The model must have no initial assignments: a course starts from the values that it is given.
    """

    def __init__(
        self,
        sbml: str,
        parameters: list[str],
        outputs: list[str],
        tolerances: tuple[float, float],
        steps: int,
    ):
        import roadrunner

        roadrunner.Logger.disableLogging()
        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        self._runner = roadrunner.RoadRunner(sbml)
        self._runner.timeCourseSelections = outputs
        integrator, self._model = self._runner.integrator, self._runner.model
        integrator.relative_tolerance, integrator.absolute_tolerance = tolerances
        integrator.maximum_num_steps = steps
        known = self._model.getGlobalParameterIds()
        self._parameters = np.array([known.index(name) for name in parameters], dtype=np.int32)
        self.species = self._model.getFloatingSpeciesIds()
        self._species = np.arange(len(self.species), dtype=np.int32)
        self._outputs = len(outputs)

    def course(self, parameters: np.ndarray, amounts: np.ndarray, times: list[float]) -> np.ndarray:
        """A row for each output. `amounts` are those of `species` at the first time, zero."""
        self._model.setTime(0.0)
        self._model.setGlobalParameterValues(self._parameters, parameters)
        self._model.setFloatingSpeciesAmounts(self._species, amounts)
        try:
            return np.asarray(self._runner.simulate(times=times)).T
        except RuntimeError:
            return np.full((self._outputs, len(times)), np.nan)
