"""Message outputs that can still speak after the input stream has ended."""

from collections.abc import Iterable
from typing import Any

import pmt

from chirpim.blocks._pmt import Pmt


class Outbox:
    """A block's output message ports.

    A block first hears that its stream has ended in `stop`. By then the scheduler has told the
    block's subscribers to quit, and they would miss whatever it still holds. So they are
    subscribed only for the moment of each message, and told to quit from here.
    """

    def __init__(self, gateway: Any, names: Iterable[str]) -> None:
        self._gateway = gateway
        self._ports = {name: pmt.intern(name) for name in names}
        self._subscribers: dict[str, list[Pmt]] = {name: [] for name in self._ports}
        for port in self._ports.values():
            gateway.message_port_register_out(port)

    def open(self) -> None:
        """Take over the subscribers, which the flowgraph renews at every start and unlock."""
        for name, port in self._ports.items():
            listed = self._gateway.message_subscribers(port)
            self._subscribers[name] = [pmt.nth(i, listed) for i in range(pmt.length(listed))]
            self._hide(name)

    def connected(self, name: str) -> bool:
        return bool(self._subscribers[name])

    def publish(self, name: str, messages: Iterable[Pmt]) -> None:
        """Send `messages`. An iterator is not run for a port that nothing listens to."""
        if self.connected(name):
            self._show(name)
            for message in list(messages):  # made first, so that a listener wakes only once
                self._gateway.message_port_pub(self._ports[name], message)
            self._hide(name)

    def finish(self) -> None:
        """Tell the subscribers that nothing more will come."""
        for name in self._ports:
            self._show(name)
        self._gateway.notify_msg_neighbors()

    def _show(self, name: str) -> None:
        for subscriber in self._subscribers[name]:
            self._gateway.message_port_sub(self._ports[name], subscriber)

    def _hide(self, name: str) -> None:
        for subscriber in self._subscribers[name]:
            self._gateway.message_port_unsub(self._ports[name], subscriber)
