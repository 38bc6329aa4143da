"""Chou, Boers, Podt and Geist (2011): can nearest neighbours compare any two particle clouds?"""

from dataclasses import asdict, dataclass

from pf_adaptive.papers._study import Study
from pf_adaptive.papers.chou._convergence import convergence
from pf_adaptive.papers.chou._interchange import interchangeability
from pf_adaptive.papers.chou._kalman import kalman_example
from pf_adaptive.papers.chou._parameter import parameter_example
from pf_adaptive.papers.chou._student import student_example
from pf_adaptive.sweeps.sweep import Sweep


@dataclass(frozen=True)
class _Effort:
    """How much of each experiment is run. The defaults are the full size."""

    convergence_runs: int = 100
    kalman_runs: int = 10
    kalman_reference: int = 1_000_000
    student_runs: int = 1_000
    parameter_runs: int = 10
    parameter_repeats: int = 10
    interchange_runs: int = 12
    interchange_steps: int = 10


_QUICK = _Effort(
    convergence_runs=8,
    kalman_runs=2,
    kalman_reference=5_000,
    student_runs=40,
    parameter_runs=2,
    parameter_repeats=2,
    interchange_runs=2,
    interchange_steps=3,
)

_NOTES = (
    "The paper's estimator is its equation 2 on resampled clouds, with the nearest different "
    "neighbour. Ranks and sizes count distinct points: with copies counted in the ranks it does "
    "not converge. The price is a bias where the two clouds' weights differ in how uneven they "
    "are. Ours uses the weights, needs no resampling, and takes k = 5. Both scale the axes by the "
    "reference, and both see the same clouds.",
    "Claims are judged by the paper's estimator unless they name ours. Filters resample "
    "systematically. Intervals are bootstrap percentiles over runs, and Student's for means.",
)


def reproduce(sweep: Sweep, quick: bool, seed: int) -> Study:
    effort = _QUICK if quick else _Effort()
    parts = [
        convergence(sweep, effort.convergence_runs, seed),
        kalman_example(sweep, effort.kalman_runs, effort.kalman_reference, seed),
        student_example(sweep, effort.student_runs, seed),
        parameter_example(sweep, effort.parameter_runs, effort.parameter_repeats, seed),
        interchangeability(sweep, effort.interchange_runs, effort.interchange_steps, seed),
    ]
    claims = [claim for part in parts for claim in part.claims]
    return Study(
        "Chou, Boers, Podt and Geist: k-NN divergence",
        "R. Chou, Y. Boers, M. Podt and M. Geist, Performance evaluation for particle filters, "
        "2011.",
        sorted(claims, key=lambda claim: claim.name.partition(":")[0]),
        [picture for part in parts for picture in part.pictures],
        [table for part in parts for table in part.tables],
        [*_NOTES, *(note for part in parts for note in part.notes)],
        asdict(effort),
    )
