"""The recorder node: topics into an MCAP rosbag2 that outlives a crash."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from pf_adaptive._errors import InputError
from pf_adaptive.formats.bags.writer import BagWriter, Qos, check_bag_folder
from pf_adaptive.ros._message_definitions import definition_of
from pf_adaptive.ros._node import BaseNode, run_node
from pf_adaptive.ros._readiness import Readiness
from pf_adaptive.ros._subscriptions import Channel, OrderedSubscriptions, wall_timer
from pf_adaptive.scenarios.node_parameters import RecorderSettings

_FLUSH_PERIOD = 0.5
_QUEUED_MESSAGES = 1000


class Recorder(BaseNode):
    """The bag is opened at the first message, so a run that never starts keeps an earlier one."""

    def __init__(self) -> None:
        super().__init__("recorder", RecorderSettings)
        options = self.settings(RecorderSettings)
        topics = dict.fromkeys(map(self.resolve_topic_name, filter(None, options.topics)))
        if not topics:
            raise InputError("Parameter topics must list what to record.")
        check_bag_folder(options.bag)
        self._bag: BagWriter | None = None
        self._declared_topics: set[str] = set()
        self._failed = False
        self._ordered = OrderedSubscriptions(self)
        channels = [
            self._ordered.follow(topic, self._write, depth=_QUEUED_MESSAGES, raw=True)
            for topic in topics
        ]
        Readiness(self, options.peers, channels)
        wall_timer(self, _FLUSH_PERIOD, self._flush)

    def close(self) -> None:
        if self._failed:
            return
        self._ordered.deliver()
        if self._bag:
            self._bag.close()
            print(f"Bag: {self._bag.path}", flush=True)

    def _write(self, channel: Channel, data: bytes, nanoseconds: int) -> None:
        with self._writing():
            self._bag = self._bag or BagWriter(self.settings(RecorderSettings).bag)
            if channel.topic not in self._declared_topics:
                self._declare(self._bag, channel)
            self._bag.write(channel.topic, nanoseconds, data)

    def _flush(self) -> None:
        if self._bag:
            with self._writing():
                self._bag.flush()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """After a failure, such as a full disk, the bag is left as a crash would leave it."""
        try:
            yield
        except (InputError, OSError):
            self._failed = True
            raise

    def _declare(self, bag: BagWriter, channel: Channel) -> None:
        offers = [each.qos_profile for each in self.get_publishers_info_by_topic(channel.topic)]
        offered = [_qos(each) for each in offers or [channel.qos]]
        bag.add_topic(channel.topic, channel.type_name, offered, definition_of(channel.type_name))
        self._declared_topics.add(channel.topic)


def _qos(profile: Any) -> Qos:
    """Discovery does not always tell the depth."""
    return Qos(
        reliable=profile.reliability == ReliabilityPolicy.RELIABLE,
        latched=profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
        depth=profile.depth or Qos().depth,
    )


def main() -> int:
    return run_node(Recorder)


if __name__ == "__main__":
    sys.exit(main())
