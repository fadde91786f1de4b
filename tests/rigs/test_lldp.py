"""LLDP against lldpd, pycomm3 and tshark."""

import json
import os
import struct
import tempfile
import time
from pathlib import Path

import pytest
from cip import LINK, TCP_IP, Refused, answers, session
from rig import firmware, program, run, tshark, wait_for

HOST, DEVICE, MAC = "192.0.2.1", "192.0.2.7", "02:00:00:00:00:02"
MANAGEMENT, DATA_TABLE = 0x109, 0x10A
DAMAGED = "_ws.malformed || _ws.expert.severity >= warning"

# tshark's field, and the TLVs and key that have the same values in `decode --json`.
FIELDS = {
    "lldp.chassis.subtype": ("Chassis ID", "subtype"),
    "lldp.port.subtype": ("Port ID", "subtype"),
    "lldp.time_to_live": ("Time To Live", "seconds"),
    "lldp.port.desc": ("Port Description", "text"),
    "lldp.tlv.system.name": ("System Name", "text"),
    "lldp.tlv.system.desc": ("System Description", "text"),
    "lldp.tlv.system_cap": ("System Capabilities", "supported"),
    "lldp.tlv.enable_system_cap": ("System Capabilities", "enabled"),
    "lldp.mgn.address.subtype": ("Management Address", "family"),
    "lldp.mgn.interface.subtype": ("Management Address", "numbering"),
    "lldp.mgn.interface.number": ("Management Address", "interface"),
    "lldp.ieee.802_3br.aec.support": ("Additional Ethernet Capabilities", "supported"),
    "lldp.ieee.802_3br.aec.enable": ("Additional Ethernet Capabilities", "enabled"),
    "lldp.ieee.802_3br.aec.active": ("Additional Ethernet Capabilities", "active"),
    "lldp.ieee.802_3br.aec.addfragsize": ("Additional Ethernet Capabilities", "fragment_size"),
    "cip.ekey.vendor": ("CIP Identification", "vendor"),
    "cip.ekey.devtype": ("CIP Identification", "device_type"),
    "cip.ekey.product_code": ("CIP Identification", "product_code"),
    "cip.ekey.major_rev": ("CIP Identification", "major_revision"),
    "cip.ekey.minor_rev": ("CIP Identification", "minor_revision"),
    "cip.ekey.serial_number": ("CIP Identification", "serial_number"),
    "cip.lldp.mac_address": ("CIP MAC Address", "mac"),
    "cip.elink.interface_label": ("CIP Interface Label", "text"),
}


def expected_by_decode(tlvs):
    def of(name, key, **where):
        named = (it for it in tlvs if it.get("type_name") == name)
        return [it[key] for it in named if where.items() <= it.items()]

    port_is_mac = of("Port ID", "text", subtype=3)
    chassis_is_mac = of("Chassis ID", "text", subtype=4)
    return {field: of(*source) for field, source in FIELDS.items()} | {
        "lldp.tlv.type": [it["type"] for it in tlvs],
        "lldp.tlv.len": [it["length"] for it in tlvs],
        "lldp.orgtlv.oui": [int(it["oui"], 16) for it in tlvs if "oui" in it],
        "lldp.chassis.id.mac": chassis_is_mac,
        "lldp.chassis.id": [] if chassis_is_mac else of("Chassis ID", "id"),
        "lldp.port.id.mac": port_is_mac,
        "lldp.port.id": [] if port_is_mac else of("Port ID", "text"),
        "lldp.mgn.addr.ip4": of("Management Address", "address", family=1),
        "lldp.mgn.addr.ip6": of("Management Address", "address", family=2),
        "lldp.mgn.obj.len": [len(it) // 2 for it in of("Management Address", "oid")],
    }


def assert_decode_agrees(capture):
    """Compares every LLDP frame, and gives how many there were."""
    frames = map(json.loads, run(program(), "decode", "--json", capture).splitlines())
    ours = {frame["frame"]: frame for frame in frames if "lldp" in frame["protocols"]}
    columns = [word for it in ["frame.number", *expected_by_decode([])] for word in ("-e", it)]
    rows = json.loads(run("tshark", "-n", "-r", capture, "-Y", "lldp", "-T", "json", *columns))
    rows = [row["_source"]["layers"] for row in rows]
    assert [int(row["frame.number"][0]) for row in rows] == list(ours), capture.name
    for row, (number, frame) in zip(rows, ours.items(), strict=True):
        assert "error" not in frame
        for field, found in expected_by_decode(frame["lldp"]["tlvs"]).items():
            theirs = row.get(field, [])
            if found and isinstance(found[0], int):
                theirs = [int(it, 0) for it in theirs]
            elif field == "lldp.chassis.id":
                theirs = [it.replace(":", "") for it in theirs]
            assert found == theirs, f"{capture.name}, frame {number}: {field}"
    return len(rows)


def test_decode_agrees_with_tshark_on_other_people_s_captures():
    captures = sorted(Path(os.environ["IEC61158_CAPTURES"]).glob("lldp*.pcap*"))
    counts = {capture.name: assert_decode_agrees(capture) for capture in captures}
    print(counts)
    assert counts and all(counts.values())


class Lldpd:
    """lldpd on one interface of the test's namespace, sending every second for `hold` seconds."""

    def __init__(self, rig, interface, hold=100, chassis=""):
        # lldpcli runs as a user of its own, who cannot enter the test's folder.
        folder = Path(rig.cleanup.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        self.socket, settings = folder / "socket", folder / "lldpd.conf"
        settings.write_text(
            "configure system hostname rig\nconfigure lldp portidsubtype ifname\n"
            f"configure lldp tx-interval 1\nconfigure lldp tx-hold {hold}\n"
            + (f"configure system chassisid {chassis}\n" if chassis else "")
        )
        settings.chmod(0o644)
        self.process = rig.start(
            *("lldpd", "-d", "-I", interface, "-m", HOST, "-u", self.socket, "-O", settings)
        )
        self.process.expect("should resume operations")

    def tell(self, *words):
        return run("lldpcli", "-u", self.socket, "-f", "keyvalue", *words)

    def neighbor(self, interface):
        lines = self.tell("show", "neighbors", "ports", interface, "details").splitlines()
        return dict(line.removeprefix(f"lldp.{interface}.").split("=", 1) for line in lines if line)


def start(rig, mode):
    if mode == "firmware":
        rig.qemu(firmware(), f"{HOST}/24")
        wait_for(lambda: answers(DEVICE), "the firmware")
        return "tap0"
    rig.veth("pc0", "dev0", f"{HOST}/24")
    run("ip", "link", "set", "dev", "dev0", "address", MAC)
    rig.start(program(), "device", "--interface", "dev0", "--ip", f"{DEVICE}/24").expect("ready")
    return "pc0"


def instances(client):
    found = client.ask(0x11, DATA_TABLE, 0, data=b"\x10")
    return list(struct.unpack(f"<{found[0]}H", found[1:]))[:-1]


@pytest.mark.parametrize("mode", ["interface", "firmware"])
def test_lldpd_and_the_device_list_each_other_until_one_stops(rig, mode):
    interface = start(rig, mode)
    recording, lldpd = rig.record(interface), Lldpd(rig, interface)
    listed = wait_for(lambda: lldpd.neighbor(interface), "lldpd to list the device")
    expected = {
        "chassis.mac": MAC,
        "chassis.mgmt-ip": DEVICE,
        "chassis.descr": "iec61158 firmware" if mode == "firmware" else "iec61158 device",
        "chassis.Station.enabled": "on",
        "port.ifname": "Port 1",
        "port.ttl": "121",
    }
    assert {key: listed.get(key) for key in expected} == expected

    linux = run("ip", "-br", "link", "show", interface).split()[2]
    with session(DEVICE) as client:
        assert instances(client) == [1]
        entry = [client.get(DATA_TABLE, 1, attribute) for attribute in range(1, 10)]
        assert (entry[0], entry[1].hex(":")) == (b"\x01\x00", linux)
        assert (entry[2][1:].decode(), entry[3]) == (interface, struct.pack("<H", 100))
        assert entry[5:8] == [bytes([1, 1, 2, 0, 192]), bytes(12), bytes(4)]
        assert client.ask(0x01, DATA_TABLE, 1) == b"".join(entry)
        assert client.get(MANAGEMENT, 1, 5) == entry[8] != bytes(4)

        # A new name and address under the same IDs, long before the time to live ends.
        custom = ("configure", "lldp", "custom-tlv", "add", "oui")
        lldpd.tell(*custom, "00,21,6c", "subtype", "3", "oui-info", "58,31")
        lldpd.tell(*custom, "00,12,0f", "subtype", "7", "oui-info", "00,13")
        lldpd.tell("configure", "system", "ip", "management", "pattern", "192.0.2.99")
        changed = [b"\x02X1", bytes([1, 99, 2, 0, 192]), bytes([1, 1, 0, 2])]
        wait_for(lambda: [client.get(DATA_TABLE, 1, it) for it in (3, 6, 8)] == changed, "news")
        assert instances(client) == [1]

        client.set(TCP_IP, 1, 6, b"\x05\x00press\x00")
        wait_for(lambda: lldpd.neighbor(interface).get("chassis.name") == "press", "the name")
        client.set(MANAGEMENT, 1, 1, b"\x02\x00\x01")
        wait_for(lambda: not lldpd.neighbor(interface), "lldpd to drop the device")
        client.set(MANAGEMENT, 1, 2, struct.pack("<H", 5))
        client.set(MANAGEMENT, 1, 1, b"\x02\x00\x03")
        wait_for(lambda: lldpd.neighbor(interface).get("port.ttl") == "21", "its return")

        lldpd.process.stop()
        wait_for(lambda: instances(client) == [], "the entry to go")
        with pytest.raises(Refused, match="Destination unknown"):
            client.get(DATA_TABLE, 1, 1)

    capture = recording.finish()
    assert tshark(capture, f"eth.src == {MAC} && lldp && ({DAMAGED})") == []
    assert tshark(capture, f"eth.src == {MAC} && _ws.malformed") == []
    told = tshark(capture, f"eth.src == {linux} && lldp.tlv.system_cap", *list(FIELDS)[6:8])
    assert struct.unpack("<HH", entry[4]) == tuple(int(it, 0) for it in told[0])
    cip = ("cip.ekey.serial_number", "cip.lldp.mac_address", "cip.elink.interface_label")
    rows = tshark(capture, f"eth.src == {MAC} && lldp.time_to_live > 0", *cip)
    assert {(int(row[0], 0), *row[1:]) for row in rows} == {(2, MAC, "Port 1")}
    assert assert_decode_agrees(capture) >= 6


def test_an_entry_ages_out_when_lldpd_falls_silent(rig):
    lldpd = Lldpd(rig, start(rig, "interface"), hold=4)
    with session(DEVICE) as client:
        wait_for(lambda: instances(client), "the entry")
        time.sleep(6)
        assert instances(client) == [1]
        lldpd.tell("pause")
        assert instances(client) == [1]
        wait_for(lambda: instances(client) == [], "the entry to go", timeout=8)
        lldpd.tell("resume")
        assert wait_for(lambda: instances(client), "its return") == [1]


def test_a_ring_device_has_a_neighbour_on_each_port_and_loses_only_the_one_withdrawn(rig):
    rig.veth("pc0", "dev0", f"{HOST}/24")
    rig.veth("pc1", "dev1")
    ports = ("--interface", "dev0", "--interface", "dev1", "--redundancy", "dlr")
    rig.start(program(), "device", *ports, "--ip", f"{DEVICE}/24").expect("ready")
    recording = rig.record("pc1")
    # lldpd withdraws a port when it ends, so each port of the "switch" has its own.
    switch = {it: Lldpd(rig, it, chassis="switch") for it in ("pc0", "pc1")}
    for interface, label in (("pc0", "Port 1"), ("pc1", "Port 2")):
        listed = wait_for(lambda it=interface: switch[it].neighbor(it), "lldpd to list the device")
        assert (listed["port.ifname"], listed["chassis.Bridge.enabled"]) == (label, "on")
    with session(DEVICE) as client:
        assert client.get(LINK, 0, 2) == b"\x02\x00"
        assert client.get(MANAGEMENT, 1, 1) == b"\x03\x00\x07"
        wait_for(lambda: len(instances(client)) == 2, "both entries")
        by_port = {client.get(DATA_TABLE, it, 1)[0]: it for it in instances(client)}
        assert [client.get(DATA_TABLE, by_port[it], 3) for it in (1, 2)] == [b"\x03pc0", b"\x03pc1"]
        kept = client.ask(0x01, DATA_TABLE, by_port[1])
        switch["pc1"].process.stop()
        wait_for(lambda: instances(client) == [by_port[1]], "one entry to go")
        assert client.ask(0x01, DATA_TABLE, by_port[1]) == kept
    heard = tshark(recording.finish(), "lldp", "lldp.port.id")
    assert {row[0] for row in heard} == {"pc1", "Port 2"}, "nothing was forwarded"
