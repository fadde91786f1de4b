"""PRP and HSR against Linux's `hsr` driver, pycomm3 and tshark."""

import json
import os
import re
import struct
import time
from collections import Counter
from pathlib import Path

import guest
import pytest
from cip import Client, session
from oracle import assert_decode_agrees, parse
from rig import Rig, example, program, run, tshark, wait_for

PROTOCOL, NODES_TABLE = 0x56, 0x57
GUEST, DEVICE, PC = "192.0.2.1", "192.0.2.2", "192.0.2.3"
PINGS = 100
WITH_PRP = ("--enable-protocol", "prp")
DAMAGED = "_ws.malformed || _ws.expert.severity >= error"
# tshark's fields, and the keys that have the same values in `decode --json`.
MARKS = {
    "prp": {
        "prp.trailer.prp_sequence_nr": "sequence",
        "prp.trailer.prp_lan": "lan",
        "prp.trailer.prp_size": "lsdu_size",
        "prp.trailer.prp1_suffix": "suffix",
    },
    "hsr": {
        "hsr.path": "path",
        "hsr.netid": "net_id",
        "hsr.laneid": "lane",
        "hsr.lsdu_size": "lsdu_size",
        "hsr.sequence_nr": "sequence",
        "hsr.type": "ether_type",
    },
}
SUPERVISION = {
    "hsr_prp_supervision.path": "path",
    "hsr_prp_supervision.version": "version",
    "hsr_prp_supervision.supervision_seqno": "sequence",
    "hsr_prp_supervision.tlv.type": "type",
    "hsr_prp_supervision.source_mac_address": "node",
    "hsr_prp_supervision.red_box_mac_address": "red_box",
}


def assert_marks_agree(capture: Path, protocol: str) -> Counter[str]:
    """Compares each frame's trailer or tag, and gives how many frames had which kind."""
    frames = map(json.loads, run(program(), "decode", "--json", capture).splitlines())
    names = {**MARKS[protocol], **SUPERVISION}
    counts: Counter[str] = Counter()
    for frame, row in zip(frames, tshark(capture, "frame", *names, options=WITH_PRP), strict=True):
        mark = frame.get(protocol, {})
        for (name, key), cell in zip(names.items(), row, strict=True):
            ours = mark.get("supervision", {}) if name in SUPERVISION else mark
            assert ([ours[key]] if key in ours else []) == parse(name, cell)[:1], (name, frame)
        counts["supervision" if "supervision" in mark else "data" if mark else "plain"] += 1
    return counts


def assert_sound(capture: Path) -> None:
    assert tshark(capture, DAMAGED, options=WITH_PRP) == []
    # tshark tells of a wrong size only in the text of the field.
    assert "WRONG" not in run("tshark", "-nr", capture, *WITH_PRP, "-O", "prp,hsr")


@pytest.mark.parametrize(("protocol", "data", "supervision"), [("prp", 10, 4), ("hsr", 16, 8)])
def test_decode_agrees_with_tshark_on_a_capture(protocol: str, data: int, supervision: int) -> None:
    capture = Path(os.environ["IEC61158_CAPTURES"]) / f"{protocol}-arp-supervision.pcap"
    assert assert_marks_agree(capture, protocol) == {"data": data, "supervision": supervision}


def wire(rig: Rig, protocol: str) -> tuple[list[str], list[str], list[str]]:
    """Gives the ports of the device and of the RedBox, and the cables to cut in turn."""
    if protocol == "hsr":
        rig.veth("db", "ra")
        return ["ta", "db"], ["ra", "tb"], ["ta", "db", "tb"]
    # A bridge that shows IPv4 frames to the firewall cuts their trailers off.
    firewall = Path("/proc/sys/net/bridge/bridge-nf-call-iptables")
    for lan in "ab":
        run("ip", "link", "add", f"lan{lan}", "up", "arp", "off", "type", "bridge")
        for node in "dr":
            rig.veth(f"{node}{lan}", f"s{node}{lan}")
        for port in (f"t{lan}", f"sd{lan}", f"sr{lan}"):
            run("ip", "link", "set", "dev", port, "master", f"lan{lan}")
    if firewall.exists():
        firewall.write_text("0")
    return ["da", "db"], ["ra", "rb"], ["ta", "tb"]


def wait_until_whole(client: Client) -> None:
    """Waits until the device has heard Linux on both ports from now on, and has no warning."""
    start = time.monotonic()

    def whole() -> bool:
        ticks = 100 * (time.monotonic() - start)
        entries = struct.iter_unpack("<6sIII", client.get(NODES_TABLE, 1, 2))
        heard = any(mac.hex(":") == guest.MAC and max(a, b) + 1 < ticks for mac, a, b, _ in entries)
        return heard and client.get(PROTOCOL, 1, 17) + client.get(PROTOCOL, 1, 18) == bytes(2)

    wait_for(whole, "both paths")


def assert_seamless(output: str) -> None:
    replies = sorted(map(int, re.findall(r"bytes from .*seq=(\d+)", output)))
    assert len(replies) == len(set(replies)) == PINGS, output


@pytest.mark.parametrize("protocol", ["prp", "hsr"])
def test_linux_sees_no_loss_and_no_duplicate_while_a_path_is_cut(rig: Rig, protocol: str) -> None:
    device_program, red_box_program = program(), example("prp_redbox")
    linux = guest.Guest(rig, protocol, f"{GUEST}/24")
    (a, b), red_box_ports, cables = wire(rig, protocol)
    rig.veth("pc", "rc", f"{PC}/24")
    recording = rig.record(b)
    options = ("--interface", a, "--interface", b, "--ip", f"{DEVICE}/24")
    device = rig.start(device_program, "device", *options, "--redundancy", protocol)
    red_box = rig.start(red_box_program, protocol, *red_box_ports, "rc")
    linux.wait_until_ready()
    device.expect("ready")
    red_box.expect("2 nodes")

    with session(DEVICE) as client:
        first = {"prp": 0, "hsr": 3}[protocol]
        assert client.get(PROTOCOL, 1, 2) == struct.pack("<H", 1 + (protocol == "hsr"))
        wait_for(lambda: len(client.get(NODES_TABLE, 1, 2)) == 3 * 18, "three nodes")
        entries = struct.iter_unpack("<6sIII", client.get(NODES_TABLE, 1, 2))
        kinds = {address.hex(":"): kind for address, _, _, kind in entries}
        assert kinds.pop(guest.MAC) == first
        assert sorted(kinds.values()) == [first + 1, first + 2]

        # The guest pings the device with the longest frames that it can send. The PC pings the
        # guest through the RedBox. Each cable is cut in the middle of both.
        for cable in cables:
            wait_until_whole(client)
            linux.start(f"ping -c {PINGS} -i 0.02 -s 1466 -W 5 {DEVICE}")
            ping = rig.start("ping", "-c", str(PINGS), "-i", "0.02", "-W", "5", GUEST)
            linux.expect("seq=20 ")
            run("ip", "link", "set", "dev", cable, "down")
            assert_seamless(linux.finish())
            assert ping.wait() == 0
            assert_seamless("\n".join(ping.lines))
            if cable == cables[0]:
                wait_for(lambda: client.get(PROTOCOL, 1, 17) == b"\x01", "the warning for A")
                device.expect("port A: frames are missing")
            run("ip", "link", "set", "dev", cable, "up")

        unique_a, unique_b, *rest = struct.unpack("<6I", client.get(PROTOCOL, 1, 9))
        assert unique_a > 0 and unique_b > 0 and sum(rest[:2]) > 0
        assert struct.unpack("<9I", client.get(PROTOCOL, 1, 8))[6:] == (0, 0, 0)

    capture = recording.finish()
    assert_sound(capture)
    counts = assert_marks_agree(capture, protocol)
    assert counts["data"] > 2 * PINGS and counts["supervision"] > 3
    assert assert_decode_agrees(capture)["arp"] > 0


@pytest.mark.parametrize("protocol", ["prp", "hsr"])
def test_tshark_finds_nothing_wrong_in_a_simulated_network(tmp_path: Path, protocol: str) -> None:
    capture = tmp_path / "simulated.pcap"
    run(program(), "sim", protocol, "--nodes", "3", "--duration", "3ms", "--pcap", capture)
    assert_sound(capture)
    assert set(assert_marks_agree(capture, protocol)) == {"data", "supervision"}
