"""Device Level Ring against tshark, and a live ring against pycomm3."""

import socket
import struct
import time
from pathlib import Path

from pycomm3 import CIPDriver
from rig import Process, Rig, example, program, run, tshark, wait_for

DLR = 0x47
GET_ALL, GET, SET, VERIFY_FAULT_LOCATION = 0x01, 0x0E, 0x10, 0x4B
NODES = (1, 2, 3, 4)
DAMAGED = "_ws.malformed || _ws.expert.severity >= error"


def test_tshark_reads_every_frame_type_as_it_was_meant(tmp_path: Path) -> None:
    capture = tmp_path / "ring.pcap"
    run(example("dlr_ring"), capture)
    assert tshark(capture, DAMAGED) == []

    def seen(frame_type: int, node: int, *names: str) -> set[tuple[str, ...]]:
        where = f"enip.dlr.frametype == {frame_type} && eth.src == 02:00:00:00:00:0{node}"
        rows = tshark(capture, where, "eth.dst", *(f"enip.dlr.{name}" for name in names))
        return {(row[0].removeprefix("01:21:6c:00:00:"), *row[1:]) for row in rows}

    common = ("ringsubtype", "protversion", "frametype")
    rows = tshark(capture, "dlr", "vlan.priority", "vlan.id", *(f"enip.dlr.{it}" for it in common))
    tagged = {("7", "5", "0x02", "1", f"0x0{frame_type}") for frame_type in range(1, 10)}
    # A gateway's first Advertise leaves before any Beacon has told it the VLAN.
    others = {("7", "0", "0x02", "1", "0x08"), ("", "", "0x02", "1", "0x0a")}
    assert set(map(tuple, rows)) == tagged | others

    beacon = ("sourceip", "state", "supervisorprecedence", "beaconinterval", "beacontimeout")
    states = ("0x01", "0x02")
    assert seen(1, 1, *beacon) == {("01", "10.0.0.1", it, "200", "400", "1960") for it in states}
    assert seen(2, 2, "sourceport") == {("02", "0x01"), ("02", "0x02")}
    assert seen(3, 1, "sourceport", "nressourceport") == {("02", "0x01", "0x02")}
    status = [f"lnknbrstatus.{bit}" for bit in ("port1", "port2", "frame_type")]
    supervisor, backup = "02:00:00:00:00:01", "02:00:00:00:00:04"
    assert seen(4, 2, *status) == {
        (supervisor, "0", "1", "1"),
        (supervisor, "1", "0", "0"),
        (backup, "1", "0", "0"),
    }
    assert seen(5, 1, "sourceip") == {("03", "10.0.0.1")}
    assert seen(6, 1, "state") == {("03", state) for state in states}
    assert seen(7, 2, "sonumnodes", "somac", "soip") == {
        ("02", "2", f"{supervisor},02:00:00:00:00:02", "10.0.0.1,10.0.0.2")
    }
    claim = ("gatewaystate", "gatewayprecedence", "advertiseinterval", "advertisetimeout")
    assert seen(8, 2, *(f"adv{name}" for name in (*claim, "learningupdateenable"))) == {
        ("04", state, "9", "2000", "5000", "0x01") for state in (*states, "0x03")
    }
    assert seen(9, 5, "flushlearningupdateenable") == {("03", "0x01")}
    assert seen(10, 3, "sourceip") == {("05", "10.0.0.3")}
    beacons = "enip.dlr.frametype == 1 && enip.dlr.sourceip == 10.0.0.1"
    ids = {int(row[0], 16) for row in tshark(capture, beacons, "enip.dlr.seqid")}
    assert ids == set(range(1, max(ids) + 1))


def test_tshark_reads_the_objects_replies_as_they_were_meant(tmp_path: Path) -> None:
    capture = tmp_path / "device.pcap"
    run(example("dlr_device"), capture)
    assert tshark(capture, DAMAGED) == []
    expected = {
        "network_topology": "1",
        "network_status": "0",
        "ring_supervisor_status": "1",
        "rscconfig.supervisor_enable": "1",
        "rscconfig.supervisor_precedence": "3",
        "rscconfig.beacon_interval": "400",
        "rscconfig.beacon_timeout": "1960",
        "rscconfig.dlr_vlan_id": "0",
        "ring_faults_count": "0",
        "participants_count": "1",
        "supervisor_precedence": "3",
        "capflags": "0x000000e2",
        "rgc.gateway_enable": "1",
        "rgc.gateway_precedence": "4",
        "rgc.advertise_interval": "2000",
        "rgc.advertise_timeout": "5000",
        "rgc.learning_update_enable": "1",
        "redundant_gateway_status": "2",
        "active_gateway_precedence": "4",
    }
    for name in ("rppl", "asa", "aga"):
        expected[f"{name}.ip_addr"] = "192.0.2.7"
        expected[f"{name}.physical_address"] = "02:00:00:00:00:07"
    rows = tshark(capture, "cip", *(f"cip.dlr.{name}" for name in expected))
    columns = ("".join(column) for column in zip(*rows, strict=True))
    assert dict(zip(expected, columns, strict=True)) == expected


def address(node: int) -> str:
    return f"192.0.2.{10 + node}"


def station(node: int) -> str:
    return f"02:00:00:00:01:0{node}"


def entry(node: int) -> bytes:
    return socket.inet_aton(address(node))[::-1] + bytes.fromhex(station(node).replace(":", ""))


def start_ring(rig: Rig) -> dict[int, Process]:
    """Node 1 supervises. Linux is on link 1, through a bridge that does not learn."""
    run("ip", "link", "add", "name", "hub", "type", "bridge")
    cables = [("n1a", "hub1"), ("hub2", "n2b"), ("n2a", "n3b"), ("n3a", "n4b"), ("n4a", "n1b")]
    for near, far in cables:
        rig.veth(near, far)
    for port in ("hub1", "hub2"):
        run("ip", "link", "set", "dev", port, "master", "hub")
        run("bridge", "link", "set", "dev", port, "learning", "off")
    rig.configure("hub", "192.0.2.1/24")
    devices = {}
    for node in NODES:
        run("ip", "link", "set", "dev", f"n{node}a", "address", station(node))
        devices[node] = rig.start(
            *(program(), "device", "--interface", f"n{node}a", "--interface", f"n{node}b"),
            *("--ip", f"{address(node)}/24", "--store", rig.folder / f"{node}.store"),
            *("--redundancy", "dlr-supervisor" if node == 1 else "dlr"),
        )
    for device in devices.values():
        device.expect("ready")
    devices[1].expect("4 nodes have signed on")
    return devices


def ask(client: CIPDriver, service: int, attribute: int | bytes = b"", data: bytes = b"") -> bytes:
    reply = client.generic_message(
        service, DLR, 1, attribute, data, connected=False, route_path=False
    )
    assert reply.error is None, reply.error
    return bytes(reply.value)


def test_pycomm3_reads_through_a_cut_and_finds_its_place(rig: Rig) -> None:
    start_ring(rig)
    recording = rig.record("hub")
    with CIPDriver(address(1)) as supervisor, CIPDriver(address(4)) as far:
        assert ask(supervisor, GET, 9) == b"".join(map(entry, NODES))
        statuses, longest = [], 0.0
        for turn in range(200):
            if turn == 50:
                run("ip", "link", "set", "dev", "n2a", "down")
            start = time.monotonic()
            # On a class 3 connection, which has to outlast the cut.
            statuses += far.generic_message(GET, DLR, 1, 2).value
            longest = max(longest, time.monotonic() - start)
            time.sleep(0.005)
        print(f"the longest read took {longest * 1000:.0f} ms")
        assert statuses[:50] == [0] * 50 and statuses[-50:] == [1] * 50

        def located() -> bool:
            return [ask(supervisor, GET, 6), ask(supervisor, GET, 7)] == [entry(2), entry(3)]

        assert located()
        ask(supervisor, VERIFY_FAULT_LOCATION)
        wait_for(located, "the place of the fault")
        assert len(ask(supervisor, GET_ALL)) == 82
        run("ip", "link", "set", "dev", "n2a", "up")
        wait_for(lambda: ask(far, GET, 2) == b"\0", "the ring to close")
        wait_for(lambda: ask(supervisor, GET, 8) == b"\4\0", "the nodes to sign on")

    capture = recording.finish()
    assert tshark(capture, DAMAGED) == []
    for port, node in ((1, 2), (2, 3)):
        fields = [f"cip.dlr.lanp{port}.{name}" for name in ("ip_addr", "physical_address")]
        assert tshark(capture, fields[0], *fields)[-1] == [address(node), station(node)]
    listed = tshark(capture, "cip.dlr.rppl.ip_addr", "cip.dlr.rppl.ip_addr")
    assert listed == [[",".join(map(address, NODES))]]


def test_a_backup_that_a_client_has_enabled_takes_over(rig: Rig) -> None:
    devices = start_ring(rig)
    with CIPDriver(address(1)) as first, CIPDriver(address(3)) as backup:
        ask(first, SET, 4, struct.pack("<BBIIH", 1, 9, 30_000, 300_000, 0))
        wait_for(lambda: ask(backup, GET, 11) == b"\x09", "the new precedence")
        ask(backup, SET, 4, struct.pack("<BBIIH", 1, 1, 20_000, 250_000, 0))
        assert ask(backup, GET, 3) == b"\0"
        assert ask(backup, GET, 4) == struct.pack("<BBIIH", 1, 1, 30_000, 300_000, 0)
    # Its links stay up, so only the neighbour check can find it.
    devices[1].stop()
    devices[3].expect(f"the last active nodes are {address(4)} and {address(2)}")
    with CIPDriver(address(2)) as node:
        assert ask(node, GET, 10) == entry(3)
