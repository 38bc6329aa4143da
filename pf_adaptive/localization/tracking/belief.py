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
# One reading may be a glitch, so a place must stay sure for this many.
_CONFIRMING_READINGS = 3


class Belief(NamedTuple):
    """The pose to publish.

    Attributes:
        covariance: Of the pose, given that its place is the right one.
        radius: Metres that hold 99% of that.
        probability: That the place is the right one.
        refuted: The probability that it is wrong, and not merely one of several.
    """

    pose: Pose
    covariance: Covariance
    radius: float
    probability: float
    refuted: float

    def carried(self, step: Pose, noise: Covariance) -> "Belief":
        """Return the belief after a step with this covariance, and no other news."""
        pose = self.pose.compose(step)
        covariance = self.covariance.moved(self.pose, pose, noise)
        radius = max(self.radius, covariance.radius())
        return Belief(pose, covariance, radius, self.probability, self.refuted)


class Status:
    """Reads the state from each belief, and lets no far move of the pose pass in silence.

    Attributes:
        held: The pose was given, or has been tracked, since the last start.
    """

    def __init__(self) -> None:
        self.relocations = 0
        self.start(searching=True)

    def start(self, searching: bool) -> None:
        self.state = SEARCHING if searching else TRACKING
        self.held = not searching
        self._sure_readings = 0

    def check(self, belief: Belief) -> None:
        """Enter a belief that motion alone has changed."""
        if self.state == TRACKING and belief.radius > _WIDEST_RADIUS:
            self.state = AMBIGUOUS

    def observe(self, belief: Belief, relocated_by: float, stamp: float) -> None:
        """Enter a reading's belief, and the metres by which it left the last one's radius."""
        if relocated_by:
            self.relocations += 1
            logging.getLogger("pf_adaptive").warning(
                "Relocation %d: the pose moved by %.2f m at stamp %.2f.",
                self.relocations,
                relocated_by,
                stamp,
            )
        least = LIKELY if self.state == TRACKING else SURE
        sure = belief.probability >= least and belief.radius <= _WIDEST_RADIUS and not relocated_by
        self._sure_readings = self._sure_readings + 1 if sure else 0
        if sure and (self.state == TRACKING or self._sure_readings >= _CONFIRMING_READINGS):
            self.state, self.held = TRACKING, True
        elif belief.refuted > LIKELY:
            self.state = LOST
        else:
            self.state = AMBIGUOUS if self.held else SEARCHING
