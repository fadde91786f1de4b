"""pycomm3 as the rigs use it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pycomm3 import CIPDriver, CommError

IDENTITY, ASSEMBLY, QOS, PORT, TCP_IP, LINK = 0x01, 0x04, 0x48, 0xF4, 0xF5, 0xF6


class Refused(Exception):
    """The device answered with an error status."""


class Client:
    """A session whose requests are all connected, or all unconnected."""

    def __init__(self, driver: CIPDriver, connected: bool) -> None:
        self.driver = driver
        self.connected = connected

    def ask(
        self, service: int, cls: int, instance: int, attribute: int | bytes = b"", data: bytes = b""
    ) -> bytes:
        reply = self.driver.generic_message(
            service, cls, instance, attribute, data, connected=self.connected, route_path=False
        )
        if reply.error:
            raise Refused(reply.error)
        return bytes(reply.value)

    def get(self, cls: int, instance: int, attribute: int) -> bytes:
        return self.ask(0x0E, cls, instance, attribute)

    def set(self, cls: int, instance: int, attribute: int, value: bytes) -> None:
        self.ask(0x10, cls, instance, attribute, value)


@contextmanager
def session(address: str, connected: bool = False) -> Iterator[Client]:
    driver = CIPDriver(address)
    driver.open()
    try:
        yield Client(driver, connected)
    finally:
        # A device that was reset or moved has closed the connection already.
        with suppress(CommError):
            driver.close()


def answers(address: str) -> bool:
    """Whether a device is online at the address."""
    driver = CIPDriver(address)
    driver.socket_timeout = 1
    try:
        with driver:
            return True
    except CommError:
        return False
