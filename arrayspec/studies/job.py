"""One run of a study, as it travels to a worker and is done there."""

import hashlib
import itertools
import json
from typing import Any, NamedTuple

import arrayspec
from arrayspec import driver
from arrayspec.errors import ArrayspecError
from arrayspec.spec.load import Contents, validate
from arrayspec.spec.source import from_data


class Job(NamedTuple):
    """All that a worker needs; it reads no file."""

    version: str
    data: dict[str, Any]
    contents: Contents

    @property
    def file(self) -> str:
        """Named after everything that decides the result, so that a changed spec finds no stale run."""
        digest = hashlib.sha256(json.dumps([self.version, self.data], sort_keys=True).encode())
        for table in itertools.chain(self.contents.gains or [], *self.contents.mode_gains.values()):
            parts = (part.tobytes() for part in table[1:] if part is not None)
            digest.update(repr(table.frequency_hz).encode() + b"".join(parts))
        if self.contents.ports:
            digest.update("".join(self.contents.ports.hashes.values()).encode())
        return f"runs/{digest.hexdigest()[:20]}.json"


def work(job: Job) -> str:
    if job.version != arrayspec.__version__:
        raise ArrayspecError(f"a worker has arrayspec {arrayspec.__version__}, but the study is run with {job.version}")
    return driver.run(validate(from_data(job.data), job.contents), threads=1).to_json()
