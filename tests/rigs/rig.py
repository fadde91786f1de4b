"""What the rigs are built from: network namespaces, processes, builds and tshark."""

import ctypes
import functools
import json
import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]
CLONE_NEWNET = 0x40000000
LIBC = ctypes.CDLL(None, use_errno=True)
T = TypeVar("T")
Word = str | Path


def run(*command: Word, cwd: Path | None = None, timeout: float = 60) -> str:
    """Runs a command that must succeed, and gives its output."""
    done = subprocess.run(command, cwd=cwd, timeout=timeout, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{command} ended with {done.returncode}: {done.stderr}")
    return done.stdout


def wait_for(condition: Callable[[], T | None], what: str, timeout: float = 20) -> T:
    """Asks until the answer is true, and gives it."""
    deadline = time.monotonic() + timeout
    while not (answer := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(0.05)
    return answer


def _check(result: int) -> None:
    if result != 0:
        raise OSError(ctypes.get_errno(), "the rigs need root to make network namespaces")


class Namespace:
    """A network namespace, which ends when it is closed and its processes have gone."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.path = f"/proc/{os.getpid()}/fd/{descriptor}"

    @staticmethod
    def current() -> "Namespace":
        return Namespace(os.open("/proc/thread-self/ns/net", os.O_RDONLY))

    @staticmethod
    def create() -> "Namespace":
        with Namespace.restoring():
            _check(LIBC.unshare(CLONE_NEWNET))
            run("ip", "link", "set", "lo", "up")
            no_ipv6 = Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")
            if os.access(no_ipv6, os.W_OK):
                no_ipv6.write_text("1")
            return Namespace.current()

    @staticmethod
    @contextmanager
    def restoring() -> Iterator[None]:
        before = Namespace.current()
        try:
            yield
        finally:
            _check(LIBC.setns(before.descriptor, CLONE_NEWNET))
            before.close()

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets opened and programs started meanwhile belong to this namespace."""
        with Namespace.restoring():
            _check(LIBC.setns(self.descriptor, CLONE_NEWNET))
            yield

    def close(self) -> None:
        os.close(self.descriptor)


HOME = Namespace.current()


@functools.cache
def _build(folder: Path, name: str, *options: str) -> Path:
    with HOME.entered():
        output = run("cargo", "build", "--message-format=json", *options, cwd=folder, timeout=900)
    for line in output.splitlines():
        message = json.loads(line)
        if message.get("executable") and message["target"]["name"] == name:
            return Path(message["executable"])
    raise RuntimeError(f"cargo did not build {name}")


def program() -> Path:
    """The `iec61158` program."""
    return _build(ROOT, "iec61158", "--bins", "--examples")


def example(name: str) -> Path:
    """A program from `examples/`."""
    return _build(ROOT, name, "--bins", "--examples")


def firmware(name: str = "ethernet-ip", *options: str) -> Path:
    """An image from `examples/firmware`."""
    return _build(ROOT / "examples/firmware", name, "--release", "--bin", name, *options)


class Process:
    """A running program whose output, of both kinds, is gathered line by line."""

    def __init__(self, command: Sequence[Word]) -> None:
        self.lines: list[str] = []
        self.child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        self.reader = threading.Thread(target=self._gather, daemon=True)
        self.reader.start()

    def _gather(self) -> None:
        assert self.child.stdout
        with self.child.stdout as output:
            for line in output:
                self.lines.append(line.decode(errors="replace").rstrip())

    def expect(self, words: str, times: int = 1, timeout: float = 20) -> str:
        """Waits until so many lines have held `words`, and gives the last of them."""

        def seen() -> list[str]:
            ended = not self.reader.is_alive()
            lines = [line for line in self.lines if words in line][times - 1 :]
            if ended and not lines:
                raise RuntimeError(f"{self.child.args!r} ended without {words!r}: {self.lines}")
            return lines

        return wait_for(seen, repr(words), timeout)[0]

    def wait(self, timeout: float = 60) -> int:
        status = self.child.wait(timeout)
        self.reader.join(timeout)
        return status

    def stop(self) -> None:
        self.child.terminate()
        try:
            self.wait(5)
        except subprocess.TimeoutExpired:
            self.child.kill()
            self.wait()


class Recording:
    """tcpdump on one interface."""

    def __init__(self, process: Process, path: Path) -> None:
        self.process = process
        self.path = path

    def finish(self) -> Path:
        time.sleep(0.3)
        self.process.stop()
        return self.path


class Rig:
    """One test's network. The test itself runs in a new namespace, and all ends with the test."""

    def __init__(self, cleanup: ExitStack, folder: Path) -> None:
        self.cleanup = cleanup
        self.folder = folder
        cleanup.enter_context(self.namespace().entered())

    def namespace(self) -> Namespace:
        """One more namespace."""
        namespace = Namespace.create()
        self.cleanup.callback(namespace.close)
        return namespace

    def start(self, *command: Word) -> Process:
        process = Process(command)
        self.cleanup.callback(lambda: print(command[0], *process.lines[-40:], sep="\n  "))
        self.cleanup.callback(process.stop)
        return process

    def veth(
        self, near: str, far: str, address: str = "", far_side: Namespace | None = None
    ) -> None:
        """A cable with both ends up. Linux has `address` on the near end."""
        elsewhere = ["netns", far_side.path] if far_side else []
        run("ip", "link", "add", "name", near, "type", "veth", "peer", "name", far, *elsewhere)
        self.configure(near, address)
        with far_side.entered() if far_side else Namespace.restoring():
            self.configure(far)

    def configure(self, interface: str, address: str = "") -> None:
        # Linux must answer ARP only on the interface that has the address.
        run("ip", "link", "set", "dev", interface, "up", "arp", "on" if address else "off")
        if address:
            run("ip", "address", "add", address, "broadcast", "+", "dev", interface)

    def qemu(self, image: Path, address: str, *options: Word) -> Process:
        """Starts firmware behind `tap0`, on which Linux has `address`."""
        run("ip", "tuntap", "add", "tap0", "mode", "tap")
        self.configure("tap0", address)
        return self.start(
            *("qemu-system-arm", "-M", "mps2-an386", "-display", "none", "-serial", "none"),
            *("-monitor", "none", "-semihosting", "-kernel", image, *options),
            *("-nic", "tap,ifname=tap0,script=no,downscript=no,mac=02:00:00:00:00:02"),
        )

    def record(self, interface: str) -> Recording:
        path = self.folder / f"{interface}.pcap"
        # Each frame takes a slot of the largest size, so the default buffer holds only a few.
        process = self.start(
            *("tcpdump", "-Z", "root", "--immediate-mode", "--buffer-size", "131072"),
            *("-Ui", interface, "-w", path),
        )
        process.expect("listening on")
        return Recording(process, path)


def tshark(capture: Path, where: str, *fields: str, options: Sequence[str] = ()) -> list[list[str]]:
    """The `fields` of each frame that passes the display filter. Repeats are joined by commas."""
    columns = [word for field in fields or ["frame.number"] for word in ("-e", field)]
    output = run("tshark", "-n", "-r", capture, "-Y", where, "-T", "fields", *columns, *options)
    return [line.split("\t") for line in output.splitlines()]
