"""Runs a local method in the coordinates of a chart. The method does not know of it."""

import numpy as np

from ...arrays import Matrix, Vector
from ...problem import Space
from ...problem.chart import Chart
from .request import End, Method, Request, Searching


class _Passage:
    """Carries one search through a chart, and remembers exactly where each point went."""

    def __init__(self, space: Space, chart: Chart, request: Request) -> None:
        self._space, self._chart, self._outer = space, chart, request
        start = chart.inward(request.x)
        self._went = {start.tobytes(): request.x}
        self.request = request._replace(
            x=start,
            hessian=None if request.hessian is None else request.hessian * self._units(request.x),
            rivals=request.rivals and self,
            gradient_at=request.gradient_at and self._gradient_at,
            fit=request.fit and request.fit.in_chart(self._point, chart.stretch_at),
        )

    def points(self, charted: Matrix) -> list[Vector]:
        pairs = zip(charted, self._chart.outward(charted), strict=True)
        return [self._went.setdefault(u.tobytes(), x) for u, x in pairs]

    def end(self, end: End) -> End:
        x = self._point(end.x)
        return end._replace(
            x=x, hessian=None if end.hessian is None else end.hessian / self._units(x)
        )

    def are_ahead(self, x: Vector, value: float) -> bool:
        assert self._outer.rivals
        return self._outer.rivals.are_ahead(self._point(x), value)

    def hold_the_goal(self, x: Vector, value: float, goal: Vector) -> bool:
        assert self._outer.rivals
        return self._outer.rivals.hold_the_goal(self._point(x), value, self._point(goal))

    def _point(self, charted: Vector) -> Vector:
        known = self._went.get(charted.tobytes())
        return self._chart.outward(charted) if known is None else known

    def _gradient_at(self, charted: Vector) -> Vector | None:
        assert self._outer.gradient_at
        gradient = self._outer.gradient_at(x := self._point(charted))
        return None if gradient is None else gradient * self._chart.stretch_at(x)

    def _units(self, x: Vector) -> Matrix:
        """Return what turns a Hessian in units of the space's scale into one in the chart's."""
        chart = self._chart
        ratios = (
            chart.stretch_at(x) * chart.space.scale_at(chart.inward(x)) / self._space.scale_at(x)
        )
        return np.outer(ratios, ratios)


def search_in_chart(method: Method, space: Space, chart: Chart, request: Request) -> Searching:
    """Search in the chart of a space. What goes in and comes out is in the space's coordinates."""
    passage = _Passage(space, chart, request)
    task, values = method(chart.space, passage.request), None
    while True:
        try:
            asked = task.send(values)  # type: ignore[arg-type]
        except StopIteration as end:
            return passage.end(end.value)
        if isinstance(asked, End):
            values = yield passage.end(asked)
        else:
            values = yield passage.points(np.array(asked).reshape(-1, space.n))
