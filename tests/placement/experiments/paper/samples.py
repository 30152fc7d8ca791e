"""Made-up results, whose means are easy to work out."""

from placement.experiments.paper.design import Design
from placement.experiments.paper.results import Results
from placement.experiments.paper.trials import Result

DESIGN = Design(graphs=2, requests=(5, 10), nodes=(20,), opening_costs=(100, 2500))
AS_CLAIMED = {
    "exact": Result(0.2, True, 9000, 1000, 9000, 990),
    "search": Result(0.1, False, 9000, 1000, 9000, 1000),
    "ilp": Result(5, True, 9000, 1000, 9000, 1000),
    "paper": Result(0.005, False, 9000, 1100, 9000, 1000),
    "random": Result(0.005, False, 9000, 1300, 9000, 1000),
    "bari": Result(0.01, False, 9000, 1500, 9000, 1000),
}


def results(solver=None, where=lambda trial: True, **changes):
    """Results that bear out every claim, but for the changes to some of one solver's."""

    def result(trial):
        usual = AS_CLAIMED[trial.solver]
        if trial.point.pop_type == "B":
            usual = usual._replace(links=usual.links + 50)
        return usual._replace(**changes) if trial.solver == solver and where(trial) else usual

    return Results(DESIGN, {trial: result(trial) for trial in DESIGN.trials()})
