"""The part of a plan in which the robot's scenarios differ from those of the papers' systems."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from zlib import crc32

from pf_adaptive.scenarios.node_parameters import MAX_SEED
from pf_adaptive.scenarios.plan import NodePlan
from pf_adaptive.scenarios.rviz import View
from pf_adaptive.scenarios.scenario import REFERENCE, Arguments


@dataclass(frozen=True)
class Participants:
    """A source and its filters.

    Attributes:
        filters: The reference among them.
        topics: Those worth recording, beside the clouds, the truth and the monitor's.
        details: What ``summary.json`` should say of the settings.
    """

    title: str
    arguments: Arguments
    source: NodePlan
    filters: Sequence[NodePlan]
    topics: Sequence[str]
    view: View
    details: dict[str, Any]

    @property
    def scored(self) -> list[str]:
        """The names of the filters that are compared with the reference."""
        return [node.name for node in self.filters if node.name != REFERENCE]


def filter_seed(seed: int, name: str) -> int:
    """Give each filter its own stream, which does not depend on what other filters there are."""
    return crc32(f"{seed} {name}".encode()) & MAX_SEED
