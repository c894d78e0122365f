"""The searches that run round an optimizer: for a yield, and for few changes from a start. A spec may need both."""

from arrayspec.robust import repair, rounds
from arrayspec.robust.parts import Engine
from arrayspec.robust.verdict import wanted_yield
from arrayspec.search.state import Search
from arrayspec.spec.start import counts_changes
from arrayspec.support.ndarrays import Floats


def solve(search: Search, start: Floats | None, engine: Engine) -> None:
    spec = search.whole.spec
    is_auto, repairs = spec.optimizer.name == "auto", counts_changes(spec)

    def repairing(inner: Search) -> None:
        repair.FewChanges(inner, engine, is_auto).run()

    if not wanted_yield(search.whole):
        search.unproved = "no proof covers the choice of the elements to change"
        repairing(search)
    else:
        refines = (is_auto or spec.optimizer.polish) and not repairs
        rounds.Rounds(search, repairing if repairs else engine, is_auto, refines).run(start)
