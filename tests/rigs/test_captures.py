"""`decode` against tshark on other people's captures, which lie outside the repository."""

import os
from collections import Counter
from pathlib import Path

from oracle import assert_decode_agrees


def test_decode_agrees_with_tshark_on_every_capture():
    captures = sorted(Path(os.environ["IEC61158_CAPTURES"]).glob("*.pcap*"))
    counts = sum(map(assert_decode_agrees, captures), Counter())
    print(len(captures), counts)
    assert set(counts) == {"arp", "dhcp", "enip", "cip", "cipio"}
