"""The odds of the cloud's own place, where no scan is matched: on sonar, or as the plain filter."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import systematic
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.models.robot import LogLikelihood
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings
from pf_adaptive.localization.tracking.belief import SURE, UNNOTICED, Belief
from pf_adaptive.localization.tracking.clusters import Cluster
from pf_adaptive.localization.tracking.particles import Particles

_LOG_CERTAIN = -math.log(UNNOTICED)
_LOG_SURE = math.log(SURE / (1 - SURE))
# A challenger needs a particle for each place and heading that sonar tells apart, within reason.
_CHALLENGERS, _DEFENDERS = 100_000, 2_000
# It has had its chance after this many updates, or once this share of it has found the same place.
_LONGEST_CONTEST, _AGREEING_SHARE = 100, 0.9


class FitModel(NamedTuple):
    """The share of a reading that fits the map at the right place and at a wrong one.

    Attributes:
        witnesses: The independent observations in a reading.
    """

    right: float
    wrong: float
    witnesses: float

    def evidence(self, fit: float) -> float:
        """Return the log-ratio of the two binomial likelihoods, in nat."""
        misfit = (1 - fit) * math.log((1 - self.right) / (1 - self.wrong))
        return self.witnesses * (fit * math.log(self.right / self.wrong) + misfit)


# The first figures are the least that a right place gives, among people or on a poor map.
LIDAR_FIT, SONAR_FIT = FitModel(0.6, 0.2, 12), FitModel(0.35, 0.1, 3)


class _Contest:
    """Two small filters, one started at the cloud's place and one everywhere.

    Their sizes and seed are their own, so that a reference decides as its filter does.

    Attributes:
        log_odds: For the second: the prior's, and the sum of the log-ratios of their likelihoods.
    """

    def __init__(
        self, grid_map: GridMap, settings: Settings, cloud: Cloud, log_odds: float
    ) -> None:
        rng = np.random.default_rng(0)
        small = replace(
            settings,
            sample_size_rule="kld",
            min_particles=_DEFENDERS,
            max_particles=_CHALLENGERS,
            pf_err=Settings.pf_err,
            pf_z=Settings.pf_z,
            kld_bin_xy=Settings.kld_bin_xy,
            kld_bin_yaw=Settings.kld_bin_yaw,
        )
        self.challenger, self._defender = (Particles(grid_map, small, rng) for _ in range(2))
        self.challenger.start()
        self._defender.start(cloud.states[systematic(cloud.weights, _DEFENDERS, rng)])
        self.log_odds, self._updates = log_odds, 0

    @property
    def is_over(self) -> bool:
        cluster = self.challenger.cluster
        agrees = cluster.share > _AGREEING_SHARE and cluster.holds(self._defender.cluster.pose)
        return agrees or (self._updates >= _LONGEST_CONTEST and self.log_odds < -_LOG_SURE)

    def advance(self, weigh: LogLikelihood, step: Pose) -> None:
        self.challenger.advance(weigh, step)
        self._defender.advance(weigh, step)
        self.log_odds += self.challenger.log_likelihood - self._defender.log_likelihood
        self._updates += 1


class CloudOdds:
    """Weighs the cloud against "elsewhere" by the fit, and against a challenger where in doubt.

    Args:
        doubt: The probability that the cloud has missed the robot.
    """

    def __init__(self, doubt: float) -> None:
        doubt = min(max(doubt, UNNOTICED), 1 - UNNOTICED)
        self._log_elsewhere = math.log(doubt / (1 - doubt))
        self._unconfirmed = doubt > 1 - SURE
        self._contest: _Contest | None = None

    def observe(self, evidence: float) -> None:
        """Enter what a reading says for the cloud's place, in nat."""
        self._log_elsewhere = min(max(self._log_elsewhere - evidence, -_LOG_CERTAIN), _LOG_SURE)

    def challenge(
        self, grid_map: GridMap, settings: Settings, cloud: Cloud, weigh: LogLikelihood, step: Pose
    ) -> Cloud | None:
        """Enter a reading that ``cloud`` has yet to take. Return a cloud that is surely better."""
        doubted = self._unconfirmed or self._log_elsewhere > 0
        if self._contest is None and doubted and grid_map.has_free_space:
            self._contest = _Contest(grid_map, settings, cloud, self._log_elsewhere)
            self._unconfirmed = False
        if (contest := self._contest) is None:
            return None
        contest.advance(weigh, step)
        if contest.is_over:
            self._contest = None
        elif contest.log_odds > _LOG_SURE and settings.relocalization:
            self._contest, self._log_elsewhere = None, 0.0
            return contest.challenger.cloud
        return None

    def belief(self, cluster: Cluster, resolution: float) -> Belief:
        against = max(self._log_elsewhere, self._contest.log_odds if self._contest else -math.inf)
        refuted = 1 / (1 + math.exp(-against))
        covariance = Covariance.from_matrix(cluster.covariance).plus(
            Covariance.round(resolution, 0.0), 1 / 12
        )
        probability = cluster.share * (1 - refuted)
        return Belief(cluster.pose, covariance, covariance.radius(), probability, refuted)
