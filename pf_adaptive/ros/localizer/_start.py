"""Where the filter starts: from a message, from parameters or from the saved pose."""

import logging
import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.formats.output import whole_file
from pf_adaptive.formats.yaml_files import load_yaml
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.ros._conversions import PLANAR_BLOCK
from pf_adaptive.sensing.input_settings import frame_name
from pf_adaptive.sensing.messages import pose_from_message

_log = logging.getLogger("pf_adaptive")
_FARTHEST = 1e9  # Metres; also bounds variances.
_ROUNDING = 1e-6  # AMCL takes a variance as a difference of squares, so 0 can come out below it.


class Start(NamedTuple):
    """A request to start the filter afresh.

    Attributes:
        pose: None to search the whole map.
        covariance: Shape (3, 3), or None for the default spread.
        odometry: The odometry pose at which ``pose`` held, if known.
    """

    pose: Pose | None = None
    covariance: Floats | None = None
    odometry: Pose | None = None

    def carried_to(self, odometry: Pose | None) -> "Start":
        """Return this start, moved by what the robot has driven since."""
        if self.pose is None or self.odometry is None or odometry is None:
            return self
        return Start(self.pose.compose(self.odometry.between(odometry)), self.covariance, odometry)


def start_from_message(message: Any, global_frame: str) -> Start:
    """Read a ``PoseWithCovarianceStamped``. As in AMCL, yaw's correlations are left out."""
    _check_frame(message.header.frame_id, global_frame)
    covariance = np.array(message.pose.covariance, dtype=np.float64).reshape(6, 6)[PLANAR_BLOCK]
    covariance[2, :2] = covariance[:2, 2] = 0.0
    if not (np.abs(covariance) <= _FARTHEST).all() or (covariance.diagonal() < -_ROUNDING).any():
        raise InputError("Its variances must be finite and not negative.")
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 0.0))
    return Start(_checked(pose_from_message(message)), covariance)


class SavedPose:
    """The last pose, in a file of AMCL's format. An empty ``path`` means the default file."""

    def __init__(self, namespace: str) -> None:
        # Robots that share a computer must not resume from each other's pose.
        self._default_name = "amcl_saved_pose" + namespace.rstrip("/").replace("/", ".")
        self._written: tuple[str, float] | None = None
        self._failed = False

    def load(self, path: str, global_frame: str) -> Start | None:
        """Return the saved pose; or None, with a warning that says why."""
        try:
            saved = load_yaml(self._resolve(path), "saved pose")
            _check_frame(str(saved.get("frame_id") or global_frame), global_frame)
            return Start(_checked(Pose(*(float(saved[name]) for name in POSE_NAMES))))
        except (InputError, OSError) as error:
            reason = str(error)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            reason = "It must hold the numbers x, y and yaw."
        _log.warning("Cannot start at the pose saved in %s. %s", self._resolve(path), reason)
        return None

    def save(self, path: str, stamp: float, pose: Pose, global_frame: str) -> None:
        """Replace the file whole, unless it already holds this stamp's pose."""
        if (path, stamp) == self._written:
            return
        x, y, yaw = map(float, pose)
        fields = {
            "timestamp": stamp,
            "frame_id": global_frame,
            "x": x,
            "y": y,
            "z": 0.0,
            "yaw": yaw,
        }
        try:
            self._resolve(path).parent.mkdir(parents=True, exist_ok=True)
            with whole_file(self._resolve(path)) as file:
                yaml.safe_dump(fields, file, sort_keys=False)
        except (OSError, ValueError) as error:
            if not self._failed:
                _log.warning("Cannot save the pose (%s). Check saved_pose_filepath.", error)
            self._failed = True
        else:
            self._written, self._failed = (path, stamp), False

    def _resolve(self, path: str) -> Path:
        return Path(os.path.expanduser(path) or Path(tempfile.gettempdir(), self._default_name))


def _check_frame(frame: str, global_frame: str) -> None:
    if frame_name(frame) != global_frame:
        raise InputError(f"It is in frame {frame!r:.60}, and must be in {global_frame!r}.")


def _checked(pose: Pose) -> Pose:
    if not all(abs(value) <= _FARTHEST for value in pose):
        raise InputError("Its position and heading must be finite.")
    return pose
