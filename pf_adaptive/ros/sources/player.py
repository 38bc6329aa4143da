"""The player node: a bag or CARMEN log on the simulator's topics."""

import sys

from pf_adaptive.ros._node import run_node
from pf_adaptive.ros.sources._robot_source import RobotSource
from pf_adaptive.scenarios.node_parameters import PlayerSettings
from pf_adaptive.scenarios.playback import Playback
from pf_adaptive.sensing.input_settings import InputSettings


class Player(RobotSource):
    def __init__(self) -> None:
        super().__init__("player", PlayerSettings, InputSettings)
        playback = Playback(self.settings(PlayerSettings), self.settings(InputSettings))
        self.drive(playback.grid_map, playback.sensors, playback.moments(), playback.count)


def main() -> int:
    return run_node(Player)


if __name__ == "__main__":
    sys.exit(main())
