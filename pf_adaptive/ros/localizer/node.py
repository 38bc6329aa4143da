"""The localizer node: a lifecycle node with the interface of Nav2's AMCL.

Nav2's manager waits for ever on a request that only a dead process could have answered. So a new
process offers its lifecycle services first, and imports the filter afterwards. Requests that come
meanwhile wait in the middleware.
"""

import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn

from pf_adaptive.ros._node import BaseNode, run_node

_SUCCESS = TransitionCallbackReturn.SUCCESS
_LAST_UPDATE_TIME = 1.0  # Seconds.


class LocalizerNode(LifecycleNodeMixin, BaseNode):
    """The lifecycle's services. ``Lifecycle`` does what the transitions mean."""

    def __init__(self) -> None:
        # Named so that the `amcl` section of a Nav2 parameter file applies.
        BaseNode.__init__(self, "amcl")
        LifecycleNodeMixin.__init__(self)
        self._guard_transitions()

        from pf_adaptive.ros.localizer._lifecycle import Lifecycle

        self._lifecycle = Lifecycle(self)
        self._failure: Exception | None = None
        self._spinning = False
        if self._lifecycle.starts_itself:
            if self.trigger_configure() != _SUCCESS:
                raise self._failure or RuntimeError("The node could not be configured.")
            self.trigger_activate()
        self._spinning = True

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            self._lifecycle.configure()
        except Exception as error:  # rclpy would swallow it without a word.
            self._failure = error
            if self._spinning:
                self._lifecycle.problems.report(error)
            return TransitionCallbackReturn.FAILURE
        return _SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self._lifecycle.activate()
        return _SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self._lifecycle.deactivate()
        return _SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self._lifecycle.clean_up()
        return _SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self.on_shutdown(state)

    def survives(self, error: Exception) -> bool:
        self._lifecycle.problems.report(error)
        return True

    def reconfigure(self, names: Sequence[str]) -> None:
        self._lifecycle.reconfigure(names)

    def close(self) -> None:
        """Withdraw the services before the bond ends, or the manager would call them in vain."""
        for service in list(self.services):
            self.destroy_service(service)
        self._state_machine.destroy_when_not_in_use()  # It owns the lifecycle's services.
        self._lifecycle.close()

    def _guard_transitions(self) -> None:
        """Answer a transition that the state does not allow. Before Kilted, rclpy raises."""
        change_state = self._service_change_state.callback

        def guarded(request: Any, response: Any) -> Any:
            with suppress(RuntimeError):
                response = change_state(request, response)
            if not response.success and self._lifecycle.active and self._lifecycle.starts_itself:
                self.get_logger().warning(
                    "The node has started itself. Under a lifecycle manager, turn autostart off."
                )
            return response

        self._service_change_state.callback = guarded


def main() -> int:
    status = run_node(LocalizerNode)
    for thread in threading.enumerate():
        if thread.name == "localizer":
            thread.join(_LAST_UPDATE_TIME)
            if thread.is_alive():
                # A kernel cannot be interrupted, and may crash if Python is torn down under it.
                sys.stderr.flush()
                os._exit(status)
    return status


if __name__ == "__main__":
    sys.exit(main())
