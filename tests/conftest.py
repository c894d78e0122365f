import json
import sys
from typing import NamedTuple

import pytest
import tomli_w
from hypothesis import HealthCheck, settings

from arrayspec.cli.app import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command in this process, in an empty folder. A dict among the arguments becomes spec.toml."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        for argument in arguments:
            if isinstance(argument, dict):
                (tmp_path / "spec.toml").write_text(tomli_w.dumps(argument), "utf-8")
        monkeypatch.setattr(
            sys, "argv", ["arrayspec", *("spec.toml" if isinstance(a, dict) else str(a) for a in arguments)]
        )
        with pytest.raises(SystemExit) as ended:
            main()
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run
