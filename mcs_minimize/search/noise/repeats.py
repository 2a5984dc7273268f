"""The job that may ask for a point again."""

from ...archive import Archive, NoisyArchive
from ..jobs import Job, Tally


class RepeatingJob(Job):
    """Takes a new value at every point that its task asks for, however many it has given."""

    __slots__ = ("_tries",)

    def advance(self, archive: Archive) -> bool:
        assert isinstance(archive, NoisyArchive)
        tries = archive.tries
        self.missing = {key: x for key, x in self.missing.items() if tries[key] == self._tries[key]}
        try:
            while not self.missing:
                if self.keys is None:
                    request = next(self.task)
                else:
                    request = self.task.send([archive.values[key] for key in self.keys])
                assert not isinstance(request, Tally)
                points = list(map(archive.space.snap, request))
                self.keys = [x.tobytes() for x in points]
                self.missing = dict(zip(self.keys, points, strict=True))
                self._tries: dict[bytes, int] = {key: tries[key] for key in self.keys}
                self.account.points += len(self.missing)
        except StopIteration:
            self.account.running -= 1
            return False
        return True
