"""The particle filter on a map, as the settings describe it."""

import math
from functools import partial

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.particle_filter import ParticleFilter
from pf_adaptive.filtering.resampling import systematic
from pf_adaptive.filtering.sample_size.rules import FixedSize
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.models.amcl_lidar import amcl_likelihood
from pf_adaptive.localization.models.lidar import Beams, tempered_log_likelihood
from pf_adaptive.localization.models.robot import Control, LogLikelihood, RobotModel
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.sample_size import sample_size_rule
from pf_adaptive.localization.settings import TEMPERED_FIELD, Settings
from pf_adaptive.localization.tracking.clusters import Cluster, heaviest_cluster
from pf_adaptive.localization.tracking.injection import Injection

_REDRAWN_SPREAD = (0.1, 0.1, 0.05)
# The radius (m) within which a cluster's mean is a pose that the robot could have.
_COMPACT = 2.0
# AMCL skips beams only while all particles are this near their mean (m).
_CONVERGED, _VOTERS = 0.5, 1_000


class Particles:
    """A cloud of poses. Call ``start`` first.

    Attributes:
        cloud: The weighted particles of the latest update, before resampling.
        cluster: Its heaviest cluster.
        unweighed: No reading has been entered since the start.
        log_likelihood: Of the last reading, given all before it.
    """

    cloud: Cloud
    cluster: Cluster

    def __init__(self, grid_map: GridMap, settings: Settings, rng: np.random.Generator) -> None:
        self._rng = rng
        self.configure(grid_map, settings)

    def configure(self, grid_map: GridMap, settings: Settings) -> None:
        """Change the map or the parameters, and keep the particles."""
        self._model = RobotModel(grid_map, settings)
        self._rule, self._largest = sample_size_rule(settings), FixedSize(settings.max_particles)
        self._filter = ParticleFilter(self._model, self._rule, self._rng, settings.resampler)
        self._injection = Injection()

    def start(self, poses: Floats | None = None) -> None:
        """Start from equally likely poses (N, 3), or from anywhere in free space."""
        if poses is None:
            poses = self._model.sample_prior(self._model.settings.max_particles, self._rng)
        self.adopt(Cloud(poses, names=POSE_NAMES))
        self._injection = Injection()
        self.unweighed, self._updates, self.log_likelihood = True, 0, 0.0

    def adopt(self, cloud: Cloud) -> None:
        """Go on from a cloud that has been weighed."""
        self.cloud, self.cluster, self.unweighed = cloud, heaviest_cluster(cloud), False

    def likeliest(self) -> Floats:
        """Return the cluster's mean, or the heaviest particle if the mean lies between places."""
        if Covariance.from_matrix(self.cluster.covariance).radius() < _COMPACT:
            return np.array(self.cluster.pose)
        return np.array(self.cloud.states[self.cloud.weights.argmax()])

    def scan_likelihood(self, beams: Beams, step: Pose) -> LogLikelihood:
        """Return what weighs poses by a scan, taken ``step`` after the last update."""
        settings, grid_map = self._model.settings, self._model.grid_map
        if settings.max_beams < 2:
            return lambda poses: np.zeros(len(poses))
        if settings.laser_model_type == TEMPERED_FIELD:
            points = beams.points(settings.max_beams)
            return partial(tempered_log_likelihood, grid_map, points=points)
        voters = None
        if settings.do_beamskip:
            poses = self.cloud.states[systematic(self.cloud.weights, _VOTERS, self._rng)]
            if np.abs(poses[:, :2] - poses[:, :2].mean(axis=0)).max() <= _CONVERGED:
                voters = self._model.sample_transition(poses, Control(step), self._rng)
        return amcl_likelihood(beams, grid_map, settings, voters)

    def advance(self, weigh: LogLikelihood, step: Pose, largest: bool = False) -> None:
        """Run one step of the filter; with the most particles if ``largest``."""
        settings = self._model.settings
        resample = not self.unweighed and self._updates % settings.resample_interval == 0
        self._updates += 1
        random_share = self._injection.take_share() if resample else 0.0
        # The first reading weighs the start's particles where they are, unless the robot has moved.
        control = Control(None if self.unweighed and step == Pose() else step, random_share)
        self._filter.cloud = self.cloud
        self._filter.rule = self._largest if largest else self._rule
        cloud = self._filter.update(weigh, control, resample=resample)
        self.log_likelihood = cloud._log_total - (math.log(len(cloud)) if resample else 0.0)
        if settings.recovery_alpha_slow > 0 or settings.recovery_alpha_fast > 0:
            self._injection.observe(
                self.log_likelihood, settings.recovery_alpha_slow, settings.recovery_alpha_fast
            )
        self.adopt(cloud)

    def redraw(self, places: Cloud, weigh: LogLikelihood) -> None:
        """Draw and weigh a new cloud about weighted poses."""
        self._filter.cloud, self._filter.rule = places, self._rule
        self.adopt(self._filter.update(weigh, Control(None, scatter=_REDRAWN_SPREAD)))
