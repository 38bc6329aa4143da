"""What is believed about the pose, and the state that a robot may act on."""

import logging
from typing import NamedTuple

from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.pose import Pose

SEARCHING = "searching"
AMBIGUOUS = "ambiguous"
TRACKING = "tracking"
LOST = "lost"

# Probabilities that a given start is in the wrong place, and that a track goes wrong in one new
# view although nothing shows a break.
WRONG_START, UNNOTICED = 0.02, 1e-5
# The probability of the published place that it takes to begin tracking, and to go on with it.
SURE, LIKELY = 0.99, 0.9
# A pose less certain than this (m) could be in the next aisle.
_WIDEST_RADIUS = 2.0
# One reading may be a glitch, so a place must stay likely for this many.
_CONFIRMING_READINGS = 3
# No start is known better than this, whatever it claims: Nav2 gives its own with no variance.
_BEST_START = Covariance.round(0.1, 0.05)


class Belief(NamedTuple):
    """The pose to publish.

    Attributes:
        covariance: Of the pose, given that its place is the right one.
        radius: Metres that hold 99% of that.
        probability: That the place is the right one.
        refuted: The probability that it is wrong, and not merely one of several.
        rivals: How many other places are still followed.
    """

    pose: Pose
    covariance: Covariance
    radius: float
    probability: float
    refuted: float
    rivals: int = 0

    def carried(self, step: Pose, noise: Covariance | None = None) -> "Belief":
        """Return the belief after a step with this noise, or the wheels', and no other news."""
        pose = self.pose.compose(step)
        covariance = self.covariance.moved(self.pose, pose, noise or Covariance.of_odometry(step))
        radius = max(self.radius, covariance.radius())
        return Belief(pose, covariance, radius, self.probability, self.refuted, self.rivals)


class Status:
    """The belief that is published and its state. No far move of the pose passes in silence.

    Each method takes the robot's pose on its own ``path`` at the reading. Call ``start`` first.

    Attributes:
        held: The pose was given, or has been tracked, since the last start.
        path: Where on that path the belief holds.
        relocated_by: The metres by which the last belief left the radius of the one before, or 0.
    """

    def __init__(self) -> None:
        self.relocations, self.relocated_by, self.path = 0, 0.0, Pose()

    def start(self, pose: Pose, covariance: Covariance, searching: bool) -> None:
        spread = covariance.plus(_BEST_START)
        self.belief = Belief(
            pose, spread, spread.radius(), 0.0 if searching else 1 - WRONG_START, 0.0
        )
        self.state, self.held = SEARCHING if searching else TRACKING, not searching
        self._likely_readings, self._is_new = 0, searching

    @property
    def sure(self) -> float:
        """The probability that it takes to begin tracking.

        The more look-alikes, the likelier that one leads by luck. So a new place must share the
        doubt that is allowed among its rivals.
        """
        return 1 - (1 - SURE) / max(1, self._is_new * self.belief.rivals)

    def carry(self, path: Pose) -> None:
        """Move the belief by a reading that has added nothing to it."""
        step, self.path = self.path.between(path), path
        self.belief, self.relocated_by = self.belief.carried(step), 0.0
        if self.state == TRACKING and self.belief.radius > _WIDEST_RADIUS:
            self.state = AMBIGUOUS

    def believe(
        self, belief: Belief, path: Pose, stamp: float, noise: Covariance | None = None
    ) -> None:
        """Take a new belief, after a step with this ``noise``: by default, that of wheels."""
        step, self.path = self.path.between(path), path
        last, self.belief, self.relocated_by = self.belief, belief, 0.0
        moved_by = belief.pose.distance(last.pose.compose(step))
        if self.held and moved_by > last.radius and moved_by > last.carried(step, noise).radius:
            self.relocations, self.relocated_by = self.relocations + 1, moved_by
            message = "Relocation %d: the pose moved by %.2f m at stamp %.2f."
            logging.getLogger("pf_adaptive").warning(message, self.relocations, moved_by, stamp)
            self._is_new = True
        likely = belief.probability >= LIKELY and belief.radius <= _WIDEST_RADIUS
        likely &= not self.relocated_by
        self._likely_readings = self._likely_readings + 1 if likely else 0
        confirmed = (
            self._likely_readings >= _CONFIRMING_READINGS and belief.probability >= self.sure
        )
        if confirmed or (likely and self.state == TRACKING):
            self.state, self.held, self._is_new = TRACKING, True, False
        elif belief.refuted > LIKELY:
            self.state = LOST
        else:
            self.state = AMBIGUOUS if self.held else SEARCHING
