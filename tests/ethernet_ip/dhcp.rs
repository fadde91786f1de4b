//! DHCP and BOOTP against a server that each test scripts.

use crate::support::*;
use iec61158::cip::Status;
use iec61158::hal::{Duration, Instant, Mac, Port};
use iec61158::net::Addressing;
use iec61158::node::Indication;
use iec61158::node::ethernet_ip::Config;
use iec61158::sim::MockStore;
use iec61158::sim::ethernet::{Cable, CableId, CableState, MockMac};
use iec61158::sim::ethernet_ip::SimulatedDevice;
use smoltcp::wire::{Ipv4Packet, UdpPacket};
use std::net::{Ipv4Addr, SocketAddrV4};

const SERVER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 9);
const LEASED: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 55);
const DISCOVER: u8 = 1;
const REQUEST: u8 = 3;
const DECLINE: u8 = 4;
const OFFER: &str = "3501 02 3604 c0000209";
const ACK: &str = "3501 05 3604 c0000209";
const NETWORK: &str = "0104 ffffff00 0304 c0000201 0608 0a000001 0a000002 0f03 6c616e";
const LEASE_1000: &str = "3304 000003e8";
const LEASED_CONFIG: &str = "370200c0 00ffffff 010200c0 0100000a 0200000a 0300 6c616e 00";

struct Heard {
    at: Instant,
    source: Ipv4Addr,
    destination: Ipv4Addr,
    message: Vec<u8>,
}

impl Heard {
    fn option(&self, code: u8) -> Option<Vec<u8>> {
        let mut rest = self.message[236..].strip_prefix(&[99, 130, 83, 99]).unwrap();
        while rest[0] != 255 {
            let (option, later) = rest.split_at(2 + usize::from(rest[1]));
            if option[0] == code {
                return Some(option[2..].into());
            }
            rest = later;
        }
        None
    }

    fn kind(&self) -> Option<u8> {
        self.option(53).map(|data| data[0])
    }
}

struct Plant {
    bench: Bench,
    server: MockMac,
}

impl Plant {
    fn new(addressing: Addressing) -> Self {
        let bench = Bench::with_device(1, Config::new(PLAIN, addressing)).unwrap();
        Self { server: stranger(&bench), bench }
    }

    /// A device that has had `options` in its ACK, and when it asked for that.
    fn leased(options: &str) -> (Self, Instant) {
        let mut plant = Self::new(Addressing::Dhcp);
        let at = plant.grant(LEASED, options);
        plant.bench.run(seconds(4));
        assert_eq!(plant.address(), Some(LEASED));
        (plant, at)
    }

    fn hear_within(&mut self, limit: Duration) -> Option<Heard> {
        self.bench.wait(limit, |bench| {
            let mut frame = [0; 1524];
            while self.server.receive(&mut frame).is_some() {
                if frame[12..14] == [8, 0] && frame[23] == 17 && frame[34..38] == [0, 68, 0, 67] {
                    let packet = Ipv4Packet::new_checked(&frame[14..]).unwrap();
                    let (source, destination) = (packet.src_addr(), packet.dst_addr());
                    let datagram = UdpPacket::new_checked(packet.payload()).unwrap();
                    assert!(
                        packet.verify_checksum()
                            && datagram.verify_checksum(&source.into(), &destination.into())
                    );
                    return Some(Heard {
                        at: bench.network.now(),
                        source,
                        destination,
                        message: datagram.payload().into(),
                    });
                }
            }
            None
        })
    }

    fn hear(&mut self) -> Heard {
        self.hear_within(seconds(2000)).expect("the device asked nothing")
    }

    fn reply(&mut self, to: &Heard, address: Ipv4Addr, options: &str) {
        let mut message = [&to.message[..240], &hex(options), &[255]].concat();
        message[0] = 2;
        message[16..20].copy_from_slice(&address.octets());
        let ends = (SocketAddrV4::new(SERVER, 67), SocketAddrV4::new(Ipv4Addr::BROADCAST, 68));
        inject(&mut self.server, &udp_frame([0xFF; 6], ends.0, ends.1, &message));
    }

    fn grant(&mut self, address: Ipv4Addr, options: &str) -> Instant {
        let discover = self.hear();
        assert_eq!((discover.kind(), discover.source), (Some(DISCOVER), Ipv4Addr::UNSPECIFIED));
        self.reply(&discover, address, &format!("{OFFER} {LEASE_1000}"));
        let request = self.hear();
        assert_eq!(
            (request.kind(), &request.message[4..8]),
            (Some(REQUEST), &discover.message[4..8])
        );
        assert_eq!(
            [50, 54].map(|code| request.option(code).unwrap()),
            [address.octets(), SERVER.octets()]
        );
        self.reply(&request, address, &format!("{ACK} {NETWORK} {options}"));
        request.at
    }

    /// Gives `address` by either protocol, and says when it was asked for.
    fn give(&mut self, addressing: Addressing, address: Ipv4Addr) -> Instant {
        if addressing == Addressing::Dhcp {
            return self.grant(address, LEASE_1000);
        }
        let request = self.hear();
        assert_eq!((request.kind(), request.message.len()), (None, 300));
        self.reply(&request, address, NETWORK);
        request.at
    }

    fn address(&self) -> Option<Ipv4Addr> {
        self.bench.station.device.status().address
    }

    fn parameters(&mut self) -> Vec<u8> {
        let session = session(&mut self.bench, LEASED);
        self.bench.get(session, TCP_IP, 1, 5).unwrap()
    }
}

fn rounded_seconds(time: Duration) -> u64 {
    (time + millis(500)).as_secs()
}

#[test]
fn a_leased_address_is_probed_before_it_is_used() {
    let mut plant = Plant::new(Addressing::Dhcp);
    plant.grant(LEASED, LEASE_1000);
    plant.bench.run(millis(790));
    assert_eq!(plant.address(), None);
    assert_eq!(plant.parameters(), hex(LEASED_CONFIG));
}

#[test]
fn without_a_server_it_asks_for_ever_and_less_often() {
    for addressing in [Addressing::Dhcp, Addressing::Bootp] {
        let mut plant = Plant::new(addressing);
        let times: Vec<_> = (0..40).map(|_| plant.hear().at).collect();
        for (index, pair) in times.windows(2).enumerate() {
            assert!(rounded_seconds(pair[1] - pair[0]).abs_diff(4 << index.min(4)) <= 1, "{index}");
        }
    }
}

#[test]
fn it_renews_at_the_servers_time_and_keeps_what_the_renewal_leaves_out() {
    let (mut plant, start) = Plant::leased(&format!("{LEASE_1000} 3a04 00000064"));
    let renewal = plant.hear();
    assert_eq!(
        (rounded_seconds(renewal.at - start), renewal.source, renewal.destination),
        (100, LEASED, SERVER)
    );
    assert_eq!(
        (&renewal.message[12..16], renewal.option(50), renewal.option(54)),
        (&LEASED.octets()[..], None, None)
    );
    plant.reply(&renewal, LEASED, &format!("{ACK} {LEASE_1000}"));
    assert_eq!(plant.parameters(), hex(LEASED_CONFIG));
    assert_eq!(rounded_seconds(plant.hear().at - renewal.at), 500);
    assert_eq!(plant.bench.station.events.len(), 1);
}

#[test]
fn when_the_server_is_gone_it_rebinds_gives_the_address_up_and_keeps_asking() {
    let (mut plant, start) = Plant::leased(LEASE_1000);
    let heard = (0..8).map(|_| plant.hear());
    let heard: Vec<_> = heard
        .map(|it| {
            ((it.at - start + millis(1)).as_secs(), it.kind().unwrap(), it.destination == SERVER)
        })
        .collect();
    let renewing = [500, 687, 781, 841].map(|at| (at, REQUEST, true));
    let rebinding = [875, 937, 997].map(|at| (at, REQUEST, false));
    assert_eq!(heard, [&renewing[..], &rebinding, &[(1000, DISCOVER, false)]].concat());
    assert_eq!(plant.address(), None);
}

#[test]
fn a_refused_renewal_ends_the_address_at_once() {
    let (mut plant, _) = Plant::leased(LEASE_1000);
    let renewal = plant.hear();
    plant.reply(&renewal, Ipv4Addr::UNSPECIFIED, "3501 06 3604 c0000209");
    plant.bench.run(millis(1));
    assert_eq!((plant.address(), plant.hear().kind()), (None, Some(DISCOVER)));
}

#[test]
fn an_address_in_use_is_declined_and_another_is_asked_for_after_ten_seconds() {
    let (mut plant, taken) = (Plant::new(Addressing::Dhcp), Ipv4Addr::new(192, 0, 2, 54));
    for _ in 0..2 {
        plant.grant(taken, LEASE_1000);
        plant.bench.run(millis(300));
        inject(&mut plant.server, &announcement(taken));
        let decline = plant.hear();
        assert_eq!(
            (decline.kind(), decline.option(50)),
            (Some(DECLINE), Some(taken.octets().into()))
        );
        assert!(plant.hear_within(millis(9990)).is_none());
        assert_eq!(plant.bench.station.device.status().network, Indication::Red);
    }
    plant.grant(LEASED, LEASE_1000);
    assert_eq!(plant.parameters(), hex(LEASED_CONFIG));
}

#[test]
fn offers_that_are_foreign_or_unusable_are_passed_over() {
    let mut plant = Plant::new(Addressing::Dhcp);
    let mut discover = plant.hear();
    plant.reply(&discover, Ipv4Addr::LOCALHOST, OFFER);
    plant.reply(&discover, LEASED, &format!("{OFFER} 0104 ff00ff00"));
    plant.reply(&discover, LEASED, &format!("{OFFER} 3304 00000000"));
    plant.reply(&discover, LEASED, &format!("{OFFER} 0f40 61"));
    plant.reply(&discover, LEASED, "3501 02");
    discover.message[4] ^= 1;
    plant.reply(&discover, LEASED, OFFER);
    assert_eq!(plant.hear().kind(), Some(DISCOVER));
}

#[test]
fn a_cable_that_comes_late_or_is_replugged_starts_afresh() {
    for addressing in [Addressing::Dhcp, Addressing::Bootp] {
        let mut plant = Plant::new(addressing);
        for address in [LEASED, DEVICE] {
            plant.bench.network.set_state(plant.bench.station_cable, CableState::Cut);
            assert!(plant.hear_within(seconds(300)).is_none() && plant.address().is_none());
            plant.bench.network.set_state(plant.bench.station_cable, CableState::Whole);
            let plugged = plant.bench.network.now();
            assert!(plant.give(addressing, address) - plugged < millis(200));
            session(&mut plant.bench, address);
        }
    }
}

#[test]
fn an_address_made_static_outlasts_a_power_cut_on_seeing_success() {
    for addressing in [Addressing::Dhcp, Addressing::Bootp] {
        let mut plant = Plant::new(addressing);
        plant.give(addressing, LEASED);
        let session = session(&mut plant.bench, LEASED);
        assert_eq!(
            plant.bench.set(session, TCP_IP, 1, 5, &hex(LEASED_CONFIG)),
            Err(Status::OBJECT_STATE_CONFLICT)
        );
        plant.bench.station.store.set_latency(50);
        assert_eq!(plant.bench.set(session, TCP_IP, 1, 3, &[0; 4]), Ok(()));
        plant.bench.station.power_cycle().unwrap();
        assert!(plant.hear_within(seconds(100)).is_none());
        assert_eq!(plant.parameters(), hex(LEASED_CONFIG));
    }
}

#[test]
fn options_that_come_in_parts_are_joined_across_the_overloaded_fields() {
    let mut plant = Plant::new(Addressing::Bootp);
    let mut request = plant.hear();
    let file = hex("0102 ff00 0304 c0000202 0605 01 0a000002 0f01 61 ff");
    let server_name = hex("00 00 0f03 6e0000 ff");
    request.message[108..][..file.len()].copy_from_slice(&file);
    request.message[44..][..server_name.len()].copy_from_slice(&server_name);
    plant.reply(&request, LEASED, "0102 ffff 0304 c0000201 0603 0a0000 0f01 6c 3401 03");
    assert_eq!(plant.parameters(), hex(LEASED_CONFIG));
}

#[test]
fn a_bootp_client_passes_over_the_options_of_dhcp() {
    let mut plant = Plant::new(Addressing::Bootp);
    let request = plant.hear();
    plant.reply(&request, LEASED, &format!("{ACK} 3304 0000003c {NETWORK}"));
    assert!(plant.hear_within(seconds(100)).is_none());
    assert_eq!(plant.parameters(), hex(LEASED_CONFIG));
}

#[test]
fn an_option_too_short_for_its_value_changes_nothing() {
    let (mut plant, _) = Plant::leased(LEASE_1000);
    let renewal = plant.hear();
    plant.reply(&renewal, LEASED, &format!("{ACK} 0101 ff 0300 0602 0a00 3301 05"));
    assert_eq!(plant.parameters(), hex(LEASED_CONFIG));
    assert_eq!(rounded_seconds(plant.hear().at - renewal.at), 500);
}

#[test]
fn a_lease_counts_from_the_first_request_that_the_ack_may_answer() {
    let mut plant = Plant::new(Addressing::Dhcp);
    let discover = plant.hear();
    plant.reply(&discover, LEASED, OFFER);
    let [first, _, _] = [(); 3].map(|()| plant.hear());
    plant.reply(&first, LEASED, &format!("{ACK} {NETWORK} {LEASE_1000}"));
    let [stale, renewal] = [(); 2].map(|()| plant.hear());
    assert_eq!(rounded_seconds(stale.at - first.at), 500);
    plant.reply(&stale, LEASED, &format!("{ACK} 3304 ffffffff"));
    plant.reply(&renewal, LEASED, &format!("{ACK} {LEASE_1000}"));
    assert_eq!(rounded_seconds(plant.hear().at - renewal.at), 500);
}

#[test]
fn a_renewal_time_past_the_rebinding_time_gives_way_to_the_default() {
    let (mut plant, start) = Plant::leased(&format!("{LEASE_1000} 3a04 000007d0"));
    let renewal = plant.hear();
    assert_eq!((rounded_seconds(renewal.at - start), renewal.destination), (500, SERVER));
}

#[test]
fn a_lease_made_static_keeps_its_session_and_is_not_renewed() {
    let (mut plant, _) = Plant::leased(LEASE_1000);
    let session = session(&mut plant.bench, LEASED);
    assert_eq!(plant.bench.set(session, TCP_IP, 1, 3, &[0; 4]), Ok(()));
    plant.bench.run(seconds(1));
    assert_eq!(plant.bench.get(session, TCP_IP, 1, 3).unwrap(), [0; 4]);
    assert!(plant.hear_within(seconds(2000)).is_none());
    assert_eq!(plant.address(), Some(LEASED));
}

#[test]
fn set_to_dhcp_it_asks_at_once_and_gives_its_host_name() {
    let (bench, session) = online();
    let mut plant = Plant { server: stranger(&bench), bench };
    assert_eq!(plant.bench.set(session, TCP_IP, 1, 6, b"\x05\0press\0"), Ok(()));
    assert_eq!(plant.bench.set(session, TCP_IP, 1, 3, &[2, 0, 0, 0]), Ok(()));
    let discover = plant.hear_within(seconds(1)).unwrap();
    assert_eq!((discover.option(12), plant.address()), (Some(b"press".into()), None));
}

#[test]
fn a_request_repeats_the_seconds_of_its_discover() {
    let mut plant = Plant::new(Addressing::Dhcp);
    let [_, discover] = [(); 2].map(|()| plant.hear());
    plant.bench.run(seconds(2));
    plant.reply(&discover, LEASED, OFFER);
    let request = plant.hear();
    assert!(discover.message[9] >= 3);
    assert_eq!(
        (request.kind(), &request.message[8..10]),
        (Some(REQUEST), &discover.message[8..10])
    );
}

#[test]
fn a_device_with_two_ports_asks_afresh_only_after_both_links_were_down() {
    let mut bench = Bench::new(1, |network, _| {
        let mac = network.add_station(DEVICE_MAC.into(), 2);
        SimulatedDevice::new(Config::new(PLAIN, Addressing::Dhcp), mac, MockStore::new())
    })
    .unwrap();
    let (network, mac) = (bench.network.clone(), bench.station.mac.clone());
    let cables = [(Port::FIRST, bench.switch), (Port::SECOND, network.add_switch())].map(
        |(port, switch)| {
            network.connect(mac.jack(port), network.switch_jack(switch), Cable::default())
        },
    );
    bench.run(millis(1));
    let mut plant = Plant { server: stranger(&bench), bench };
    plant.grant(LEASED, LEASE_1000);
    plant.bench.run(seconds(4));
    let replug = |plant: &mut Plant, cables: &[CableId]| {
        for state in [CableState::Cut, CableState::Whole] {
            cables.iter().for_each(|&cable| network.set_state(cable, state));
            plant.bench.run(millis(10));
        }
    };
    for cable in cables {
        replug(&mut plant, &[cable]);
        assert!(plant.hear_within(seconds(10)).is_none());
        assert_eq!(plant.address(), Some(LEASED));
    }
    replug(&mut plant, &cables);
    assert_eq!((plant.address(), plant.hear().kind()), (None, Some(DISCOVER)));
}

#[test]
fn only_a_sound_ack_or_a_nak_of_the_chosen_server_ends_the_four_requests() {
    let mut plant = Plant::new(Addressing::Dhcp);
    let discover = plant.hear();
    plant.reply(&discover, LEASED, &format!("{OFFER} {LEASE_1000}"));
    for options in [
        format!("3501 05 3604 c0000208 {LEASE_1000}"),
        format!("{OFFER} {LEASE_1000}"),
        format!("{ACK} 3304 00000003"),
        "3501 06 3604 c0000208".into(),
    ] {
        let request = plant.hear();
        assert_eq!((request.kind(), request.source), (Some(REQUEST), Ipv4Addr::UNSPECIFIED));
        plant.reply(&request, LEASED, &options);
    }
    assert_eq!((plant.hear().kind(), plant.address()), (Some(DISCOVER), None));
}

#[test]
fn after_a_nak_it_waits_a_second() {
    let (mut plant, _) = Plant::leased(LEASE_1000);
    let renewal = plant.hear();
    plant.reply(&renewal, LEASED, "3501 06 3604 c0000209");
    assert_eq!(rounded_seconds(plant.hear().at - renewal.at), 1);
}

#[test]
fn a_bootp_reply_without_a_usable_address_is_passed_over() {
    let mut plant = Plant::new(Addressing::Bootp);
    for address in [Ipv4Addr::UNSPECIFIED, Ipv4Addr::LOCALHOST, LEASED] {
        plant.give(Addressing::Bootp, address);
    }
    assert_eq!(plant.parameters(), hex(LEASED_CONFIG));
}

#[test]
fn a_lease_is_not_renewed_from_an_address_that_is_still_being_probed() {
    let mut plant = Plant::new(Addressing::Dhcp);
    let discover = plant.hear();
    plant.reply(&discover, LEASED, &format!("{OFFER} {LEASE_1000}"));
    let request = plant.hear();
    // The second until the renewal begins with the request, and the ACK comes late in it.
    plant.bench.run(millis(900));
    plant.reply(&request, LEASED, &format!("{ACK} {NETWORK} {LEASE_1000} 3a04 00000001"));
    assert_eq!(rounded_seconds(plant.hear().at - request.at), 2);
}

#[test]
fn another_setting_changes_without_costing_a_leased_address_its_sessions() {
    let (Plant { mut bench, .. }, _) = Plant::leased(LEASE_1000);
    let session = session(&mut bench, LEASED);
    assert_eq!(bench.set(session, TCP_IP, 1, 6, &hex("0200 6869")), Ok(()));
    assert_eq!(bench.get(session, TCP_IP, 1, 6), Ok(hex("0200 6869")));
}
