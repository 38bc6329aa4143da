"""Runs a filter that only serves a measurement."""

import logging

from pf_adaptive.localization.estimate import Estimate
from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading

_logger = logging.getLogger("pf_adaptive")


def update_quietly(localizer: Localizer, reading: Reading, odometry: Pose | None) -> Estimate:
    """Update without warnings: its relocations would read as those of the user's robot."""
    disabled, _logger.disabled = _logger.disabled, True
    try:
        return localizer.update(reading, odometry)
    finally:
        _logger.disabled = disabled
