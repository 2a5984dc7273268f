"""Runs a local method in the coordinates of a chart. The method does not know of it."""

from dataclasses import replace

import numpy as np

from ...arrays import Matrix, Vector
from ...problem import Space
from ...problem.chart import Chart
from ..evaluations import Evaluations
from ..jobs import Task, relay
from ..localsearch.interface import End, Method, Monitor, Start


class _Passage:
    """Carries one search through a chart, and remembers exactly where each point went."""

    def __init__(self, space: Space, chart: Chart, start: Start, monitor: Monitor) -> None:
        self._space, self._chart, self._outer = space, chart, monitor
        self._is_reporting = False
        self.stretch_at = chart.stretch_at
        x = chart.inward(start.x)
        self._went = {x.tobytes(): start.x}
        hessian = None if start.hessian is None else start.hessian * self._units(start.x)
        self.start = start._replace(x=x, hessian=hessian)
        self.monitor = replace(
            monitor,
            competition=monitor.competition and self,
            listener=self._report,
        )

    def evaluate(self, request: Matrix) -> Task[list[float]]:
        if self._is_reporting:  # these are the monitor's own points
            return (yield request)
        charted = np.array(request).reshape(-1, self._space.n)
        pairs = zip(charted, self._chart.outward(charted), strict=True)
        return (yield [self._went.setdefault(u.tobytes(), x) for u, x in pairs])

    def end(self, end: End) -> End:
        x = self.point(end.x)
        return end._replace(
            x=x, hessian=None if end.hessian is None else end.hessian / self._units(x)
        )

    def is_beaten(self, x: Vector, value: float) -> bool:
        return self._outer.is_beaten(self.point(x), value)

    def heads_for_known(self, x: Vector, value: float, goal: Vector) -> bool:
        return self._outer.heads_for_known(self.point(x), value, self.point(goal))

    def point(self, charted: Vector) -> Vector:
        known = self._went.get(charted.tobytes())
        return self._chart.outward(charted) if known is None else known

    def _report(self, so_far: End) -> Task[None]:
        self._is_reporting = True
        yield from self._outer.report(self.end(so_far))
        self._is_reporting = False

    def _units(self, x: Vector) -> Matrix:
        """Return what turns a Hessian in units of the space's scale into one in the chart's."""
        chart = self._chart
        ratios = (
            chart.stretch_at(x) * chart.space.scale_at(chart.inward(x)) / self._space.scale_at(x)
        )
        return np.outer(ratios, ratios)


def search_in_chart(
    method: Method, chart: Chart, space: Space, start: Start, known: Evaluations, monitor: Monitor
) -> Task[End]:
    """Search in the chart of a space. What goes in and comes out is in the space's coordinates."""
    passage = _Passage(space, chart, start, monitor)
    task = method(chart.space, passage.start, known.through(passage), passage.monitor)
    return passage.end((yield from relay(task, passage.evaluate)))
