"""A Linux guest under QEMU whose own `hsr` driver joins two TAP interfaces."""

import os
import re
import socket
from pathlib import Path

from rig import Rig, run, wait_for

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
IMAGES = CACHE / "iec61158/guest"
MAC = "02:00:00:00:00:01"
TAPS = ("ta", "tb")
LINK_OPTIONS = {"prp": "proto 1", "hsr": "version 1"}
# Linux misses a PRP trailer, and so passes both copies up, if the frame is not in one buffer.
WHOLE_FRAMES = "mrg_rxbuf=off,guest_tso4=off,guest_tso6=off,guest_ecn=off,guest_ufo=off"


class Guest:
    """It boots when it is made, and then runs one shell command at a time."""

    def __init__(self, rig: Rig, protocol: str, address: str) -> None:
        if not (IMAGES / "recipe").exists():
            raise FileNotFoundError(f"{IMAGES} has no guest: run .ci/linux-guest")
        options = []
        for tap in TAPS:
            run("ip", "tuntap", "add", tap, "mode", "tap")
            rig.configure(tap)
            plain = "script=no,downscript=no"
            options += ["-netdev", f"tap,id={tap},ifname={tap},{plain}"]
            options += ["-device", f"virtio-net-pci,netdev={tap},mac={MAC},romfile=,{WHOLE_FRAMES}"]
        listener = rig.cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        listener.settimeout(20)
        link = LINK_OPTIONS[protocol]
        words = f'console=ttyS0 quiet panic=-1 ipv6.disable=1 address={address} link="{link}"'
        rig.start(
            *("qemu-system-x86_64", "-accel", "tcg", "-m", "256", "-nodefaults", "-no-reboot"),
            *("-display", "none", "-serial", f"tcp:127.0.0.1:{listener.getsockname()[1]}"),
            *("-kernel", IMAGES / "vmlinuz", "-initrd", IMAGES / "initrd", "-append", words),
            *options,
        )
        self.console = rig.cleanup.enter_context(listener.accept()[0])
        self.console.setblocking(False)
        self.output = ""

    def expect(self, pattern: str, timeout: float = 60) -> str:
        """Waits for `pattern`, and gives all that the guest has printed since the last command."""

        def seen() -> bool:
            try:
                self.output += self.console.recv(1 << 16).decode(errors="replace")
            except BlockingIOError:
                pass
            return re.search(pattern, self.output) is not None

        try:
            wait_for(seen, repr(pattern), timeout)
        except TimeoutError:
            print(self.output)
            raise
        return self.output

    def wait_until_ready(self) -> None:
        self.expect(r"guest ready.*\n", timeout=180)

    def start(self, command: str) -> None:
        self.output = ""
        self.console.sendall(f"{command}\n".encode())

    def finish(self) -> str:
        return self.expect(r"command ended: \d+\s")
