//! One station on IP, in dialogue with the test. It is node 2 at 172.17.17.2.

use crate::common::*;
use iec61158::hal::udp::{Datagram, Interface, UdpError};
use iec61158::hal::{Duration, Instant};
use iec61158::pnet::*;
use iec61158::sim::{Rng, lend};
use std::net::{Ipv4Addr, SocketAddrV4};

const OWN: Ipv4Addr = Ipv4Addr::new(172, 17, 17, 2);
const NEIGHBOR: &str = "172.17.17.5:34378";
const REQUEST: [u8; 8] = [2, 0, 2, 0x85, 0x89, 0x01, 1, 0x12];

struct Host {
    station: Station<'static>,
    now: Instant,
    sequence: u16,
}

/// The source port, the destination and the frame.
type Sent = (u16, String, Vec<u8>);

impl Host {
    fn new(config: IpConfig, clients: usize) -> Self {
        let table = IpNetTable::new(lend([NetSlot::EMPTY; 4]));
        let link = IpLink::new(
            config,
            table,
            lend([FrameSlot::EMPTY; 8]),
            vec![ClientSlot::EMPTY; clients].leak(),
        );
        let passwords = lend(
            [b"first".as_slice(), b"sixteen octets.."].map(|text| Password::new(text).unwrap()),
        );
        let link = link.unwrap().with_secure_port(passwords).unwrap();
        let (requests, indications) =
            (lend([RequestSlot::EMPTY; 32]), lend([IndicationSlot::EMPTY; 2]));
        let station = Station::new(
            Config::new().allow_nonstandard_coding(),
            &mut [],
            Some(link),
            requests,
            indications,
        );
        Self { station: station.unwrap(), now: Instant::from_secs(1), sequence: 0 }
    }

    fn plain() -> Self {
        Self::new(IpConfig::new(OWN), 4)
    }

    fn payload_arrives(&mut self, from: &str, port: u16, payload: &[u8]) -> Option<Event> {
        let (from, to) = (from.parse().unwrap(), SocketAddrV4::new(OWN, port));
        self.station.handle_datagram(
            self.now,
            &Datagram::new(Interface::FIRST, from, to, payload.len()),
            payload,
        );
        self.station.poll_event()
    }

    fn frame_arrives(&mut self, from: &str, frame: &[u8]) -> Option<Event> {
        self.sequence = self.sequence.wrapping_add(1);
        let payload = [&[0xF4, 0x10][..], &self.sequence.to_be_bytes(), frame].concat();
        self.payload_arrives(from, NORMAL_PORT, &payload)
    }

    fn request_arrives(&mut self, from: &str) -> Option<Indication> {
        self.frame_arrives(from, &REQUEST).map(|event| match event {
            Event::Request(request) => request,
            other => panic!("{other:?}"),
        })
    }

    fn sent(&mut self) -> Option<Sent> {
        let (route, payload) = self.station.poll_transmit_udp(self.now)?;
        let sent = (route.source_port, route.destination.to_string(), payload[4..].to_vec());
        self.station.handle_udp_result(self.now, Ok(()));
        Some(sent)
    }

    /// Where the reply to `request` goes.
    fn reply(&mut self, request: &Indication) -> Result<String, Error> {
        self.station.reply(self.now, request, &load(&[]))?;
        Ok(self.sent().unwrap().1)
    }
}

#[test]
fn on_ip_nothing_is_acknowledged_and_a_reply_leaves_at_once() {
    let mut host = Host::plain();
    let notification = host.frame_arrives(NEIGHBOR, &[2, 0, 2, 0x85, 0x80, 0, 0]);
    assert!(matches!(notification, Some(Event::Notification(_))));
    let request = host.request_arrives(NEIGHBOR).unwrap();
    assert_eq!(request.source(), path("1:5"));
    host.station.postpone(host.now, &request);
    assert_eq!((host.sent(), host.station.poll_at()), (None, None));

    host.station.reply(host.now, &request, &load(&[7])).unwrap();
    assert!(host.station.poll_at() <= Some(host.now));
    assert_eq!(host.sent(), Some((34378, NEIGHBOR.into(), vec![5, 9, 2, 0x82, 0x80, 0x81, 1, 7])));
    assert_eq!(host.station.ip_link().unwrap().learned_clients(host.now), 0);
}

#[test]
fn the_secure_port_answers_nothing_without_the_right_password() {
    let mut host = Host::new(IpConfig::new(OWN), 1);
    let with = |password: &[u8], frame: &[u8]| {
        let padding = vec![0; 16 - password.len()];
        [&[0xF4, 0x14, 0, password[0]][..], password, &padding, frame].concat()
    };
    // A request, one that would earn an error report, and a broadcast.
    let frames = [&REQUEST[..], &[2, 9, 4, 1, 0, 0x85, 0x89, 1, 0], &[126, 0, 2, 0x85, 0x80, 0, 0]];
    let mut refused = 0;
    for frame in frames {
        let mut payloads = vec![[&[0xF4, 0x10, 0, 0], frame].concat()];
        payloads.extend(
            [&[0][..], b"firs", b"first!", b"First", b"sixteen octets."]
                .map(|wrong| with(wrong, frame)),
        );
        payloads.extend((0..128).map(|bit| {
            let mut wrong = *b"sixteen octets..";
            wrong[bit / 8] ^= 1 << (bit % 8);
            with(&wrong, frame)
        }));
        for payload in payloads {
            assert_eq!(
                (host.payload_arrives(NEIGHBOR, SECURE_PORT, &payload), host.sent()),
                (None, None)
            );
            refused += 1;
        }
    }
    assert_eq!(host.station.counters().unauthorized, refused);
    assert_eq!(host.station.ip_link().unwrap().learned_clients(host.now), 0);

    for password in [&b"first"[..], b"sixteen octets.."] {
        let event = host.payload_arrives(NEIGHBOR, SECURE_PORT, &with(password, &REQUEST));
        let Some(Event::Request(request)) = event else { panic!("{event:?}") };
        host.station.reply(host.now, &request, &load(&[])).unwrap();
        assert_eq!(host.sent(), Some((34379, NEIGHBOR.into(), vec![5, 9, 2, 0x82, 0x80, 0x81, 0])));
    }
    assert!(!format!("{:?}", host.station).contains("102, 105, 114"), "the password can be read");
}

#[test]
fn a_full_table_turns_a_new_client_away_and_keeps_the_old_ones() {
    let mut host = Host::plain();
    let clients: Vec<_> = (0..4).map(|index| format!("192.0.2.1:{}", 5000 + index)).collect();
    let requests: Vec<_> = clients.iter().map(|from| host.request_arrives(from).unwrap()).collect();
    assert_eq!(requests[0].source().to_string(), "127:5");

    host.now += Duration::from_millis(9_999);
    assert_eq!(host.request_arrives("192.0.2.9:7"), None);
    assert_eq!(
        host.sent(),
        Some((34378, "192.0.2.9:7".into(), vec![5, 9, 2, 0x82, 0x80, 0xC8, 0]))
    );
    assert!(host.request_arrives(NEIGHBOR).is_some(), "a client in the IPNetTable needs no place");
    assert!(requests.iter().map(|request| host.reply(request).unwrap()).eq(clients));
    assert_eq!(
        host.station.notify(host.now, &requests[0].source(), &load(&[])),
        Err(Error::UnknownAddress)
    );
}

#[test]
fn an_answer_that_outlives_its_place_never_goes_to_the_next_client() {
    for slots in [1, 3, 4, 64] {
        let mut host =
            Host::new(IpConfig::new(OWN).with_client_hold(Duration::from_millis(100)), slots);
        let (mut random, mut waiting) = (Rng::new(1), Vec::new());
        let (mut answered, mut dropped, mut turned_away) = (0, 0, 0);
        for _ in 0..5_000 {
            host.now += random.up_to(Duration::from_micros(100_000 / slots as u64));
            let from =
                format!("192.0.2.{}:{}", 1 + random.below(3), 5000 + random.index(slots * 2));
            match host.request_arrives(&from) {
                Some(request) => waiting.push((from, request, host.now)),
                None => {
                    assert_eq!(host.sent().unwrap().1, from);
                    turned_away += 1;
                }
            }
            if waiting.len() > 2 * slots {
                let (from, request, asked) = waiting.swap_remove(random.index(waiting.len()));
                if let Ok(to) = host.reply(&request) {
                    assert_eq!(to, from);
                    answered += 1;
                } else {
                    assert!(host.now - asked >= Duration::from_millis(100));
                    dropped += 1;
                }
            }
        }
        assert!(
            answered > 100 && dropped > 100 && turned_away > 100,
            "{answered} {dropped} {turned_away}"
        );
    }
}

#[test]
fn a_sender_at_the_address_of_another_node_is_a_learned_client() {
    let mut host = Host::plain();
    let request = host.request_arrives("172.17.17.6:34378").unwrap();
    assert_eq!(request.source().to_string(), "127:5");
    assert_eq!(host.reply(&request).unwrap(), "172.17.17.6:34378");
}

#[test]
fn a_change_of_the_table_applies_to_a_sender_that_was_seen_before() {
    let mut host = Host::plain();
    let subnet = *host.station.ip_link().unwrap().table().get(net(1)).unwrap();
    for (id, entry, source) in
        [(1, subnet, "1:5"), (1, subnet.with_port(9), "127:5"), (3, subnet, "3:5")]
    {
        host.station.set_net(net(id), entry).unwrap();
        assert_eq!(host.request_arrives(NEIGHBOR).unwrap().source().to_string(), source);
    }
}

#[test]
fn a_doubled_datagram_is_acted_on_once() {
    let (mut host, payload) = (Host::plain(), [&[0xF4, 0x10, 0, 1][..], &REQUEST].concat());
    let taken = [NEIGHBOR, "172.17.17.5:9", NEIGHBOR]
        .map(|from| host.payload_arrives(from, NORMAL_PORT, &payload).is_some());
    assert_eq!((taken, host.station.counters().duplicates), ([true, true, false], 1));
    // The sender has started again.
    host.now += Duration::from_millis(260);
    assert!(host.payload_arrives(NEIGHBOR, NORMAL_PORT, &payload).is_some());
}

#[test]
fn a_datagram_must_use_the_links_check_method_and_name_the_node() {
    let mut host = Host::new(IpConfig::new(OWN).with_frame_check(FrameCheck::Normal), 1);
    assert_eq!(host.frame_arrives(NEIGHBOR, &REQUEST), None);
    let mut arrives = |frame: &[u8]| {
        host.payload_arrives(NEIGHBOR, NORMAL_PORT, &[&[0xF4, 0x12, 0, 0], frame].concat())
    };
    assert_eq!(arrives(&[&REQUEST[..], &[0, 0]].concat()), None);
    assert_eq!(arrives(&checked(&[3, 0, 2, 0x85, 0x89, 1, 0])), None);
    assert!(arrives(&checked(&REQUEST)).is_some());
    assert_eq!((host.station.counters().check_errors, host.station.counters().misdirected), (2, 1));
}

#[test]
fn a_response_counts_only_from_the_address_that_was_asked() {
    let mut host = Host::plain();
    host.station.request(host.now, &path("1:5"), &load(&[])).unwrap();
    assert_eq!(host.sent(), Some((34378, NEIGHBOR.into(), vec![5, 0, 2, 0x82, 0x81, 1, 0])));
    let response = [2, 1, 2, 0x85, 0x80, 0x81, 1, 7];
    assert_eq!((host.frame_arrives("192.0.2.5:34378", &response), host.sent()), (None, None));
    assert_eq!(host.frame_arrives(NEIGHBOR, &response).and_then(outcome), Some(Ok(vec![7])));
    assert_eq!(host.frame_arrives(NEIGHBOR, &response), None);
}

#[test]
fn a_response_that_comes_after_its_timeout_is_not_taken_for_a_newer_one() {
    let mut host = Host::plain();
    let ask = |host: &mut Host| {
        host.station
            .request(host.now, &path("1:5"), &load(&[]))
            .map(|_| host.sent().unwrap().2[4] & 0x7F)
    };
    let late: Vec<u8> = (0..32).map(|_| ask(&mut host).unwrap()).collect();
    assert_eq!(ask(&mut host), Err(Error::TooManyRequests));
    host.now = host.station.poll_at().unwrap();
    host.station.handle_timeout(host.now);
    assert_eq!(std::iter::from_fn(|| host.station.poll_event()).filter_map(outcome).count(), 32);
    for _ in 0..300 {
        let tag = ask(&mut host).unwrap();
        assert!(!late.contains(&tag));
        assert!(host.frame_arrives(NEIGHBOR, &[2, tag, 2, 0x85, 0x80, 0x81, 0]).is_some());
    }
    // However many time out, there is a tag for every slot.
    for _ in 0..20 {
        (0..32).for_each(|_| _ = ask(&mut host).unwrap());
        host.now += Duration::from_secs(2);
        host.station.handle_timeout(host.now);
        while host.station.poll_event().is_some() {}
    }
}

#[test]
fn a_busy_stack_delays_a_datagram_and_loses_nothing() {
    let mut host = Host::plain();
    host.station.notify(host.now, &path("1:126"), &load(&[])).unwrap();
    assert!(host.station.poll_transmit_udp(host.now).is_some());
    host.station.handle_udp_result(host.now, Err(UdpError::Busy));
    assert!(host.station.poll_at() > Some(host.now));
    assert_eq!(host.sent().unwrap().1, "172.17.17.255:34378");
}

#[test]
fn a_station_starts_only_with_the_explicit_setting_and_sound_links() {
    let start = |config, links: &[SerialConfig]| {
        let links = links.iter().map(|&link| SerialLink::new(link, lend([FrameSlot::EMPTY; 1])));
        let serial = links.collect::<Result<Vec<_>, _>>()?.leak();
        let table = IpNetTable::new(lend([NetSlot::EMPTY; 1]));
        let ip = IpLink::new(IpConfig::new(OWN), table, lend([FrameSlot::EMPTY; 1]), &mut [])?;
        Station::new(config, serial, Some(ip), &mut [], &mut [])
    };
    let fault = |config, links: &[SerialConfig]| start(config, links).unwrap_err().setting;
    let allowed = Config::new().allow_nonstandard_coding();
    assert_eq!(fault(Config::new(), &[]), "allow_nonstandard_coding");
    assert_eq!(fault(allowed.with_response_timeout(Duration::ZERO), &[]), "response timeout");
    assert_eq!(fault(allowed, &[master(2, 1, 33)]), "number of masters");
    assert_eq!(fault(allowed, &[master(2, 5, 4)]), "a master's address");
    assert_eq!(fault(allowed, &[slave(2, 5).with_frame_check(FrameCheck::None)]), "frame check");
    assert_eq!(fault(allowed, &[slave(2, 5).with_retries(8)]), "retries");
    assert_eq!(
        fault(allowed, &[SerialConfig::slave(net(2), NodeAddress::BROADCAST)]),
        "node address"
    );
    assert_eq!(fault(allowed, &[slave(1, 5)]), "net ID");
    assert_eq!(fault(allowed, &[slave(2, 5), slave(2, 6)]), "net ID");
    let mut station = start(allowed, &[slave(2, 5)]).unwrap();
    assert_eq!(station.set_net(net(2), NetEntry::UNUSED).unwrap_err().setting, "net ID");
}

#[test]
fn the_node_address_and_the_interface_may_be_others_than_the_ip_address_implies() {
    let config = IpConfig::new(OWN).with_node_address(node(7));
    let (mut host, mut to_seven) = (Host::new(config, 4), REQUEST);
    to_seven[0] = 7;
    assert!(host.request_arrives(NEIGHBOR).is_none());
    assert!(matches!(host.frame_arrives(NEIGHBOR, &to_seven), Some(Event::Request(_))));

    let mut host = Host::new(IpConfig::new(OWN).with_interface(Interface::new(1)), 4);
    let request = host.request_arrives(NEIGHBOR).unwrap();
    host.station.reply(host.now, &request, &load(&[1])).unwrap();
    assert_eq!(host.station.poll_transmit_udp(host.now).unwrap().0.interface, Interface::new(1));
}

#[test]
fn a_request_arrives_with_its_service_and_flags() {
    let mut host = Host::plain();
    let message = Message::new(Service::LONG_STORE, &[1]).unwrap().with_flags([true, false]);
    host.station.request(host.now, &path("1:5"), &message).unwrap();
    assert_eq!(host.station.status().queued, 1);
    let (.., mut frame) = host.sent().unwrap();
    assert_eq!(host.station.status().queued, 0);
    (frame[0], frame[3]) = (2, 0x85);
    let Some(Event::Request(request)) = host.frame_arrives(NEIGHBOR, &frame) else { panic!() };
    assert_eq!((request.message(), request.is_broadcast()), (&message, false));
    assert_eq!(request.message().service().get(), 6);
}

#[test]
fn a_learned_client_holds_its_place_for_its_time_and_no_longer() {
    let mut host = Host::new(IpConfig::new(OWN).with_client_hold(Duration::from_secs(3)), 4);
    host.request_arrives("192.0.2.1:5000").unwrap();
    let end = host.now + Duration::from_secs(3);
    let link = host.station.ip_link().unwrap();
    assert_eq!([end - Duration::from_nanos(1), end].map(|at| link.learned_clients(at)), [1, 0]);
}

#[test]
fn the_first_ticket_of_a_place_differs_with_the_client() {
    let clients = ["192.0.2.1:5000", "192.0.2.1:5001", "192.0.2.2:5000", "192.0.2.2:5001"];
    for [old, new] in [[0, 1], [0, 2], [1, 3], [2, 3]] {
        let [(_, request), (mut restarted, _)] = [old, new].map(|client| {
            let mut host = Host::new(IpConfig::new(OWN), 1);
            let request = host.request_arrives(clients[client]).unwrap();
            (host, request)
        });
        assert!(restarted.reply(&request).is_err(), "{old} and {new}");
    }
}

#[test]
fn the_same_number_from_a_nearby_port_is_no_double() {
    let (mut host, payload) = (Host::plain(), [&[0xF4, 0x10, 0, 1][..], &REQUEST].concat());
    for from in ["192.0.2.1:5000", "192.0.2.1:5016"] {
        assert!(host.payload_arrives(from, NORMAL_PORT, &payload).is_some());
    }
}

#[test]
fn the_secure_port_needs_room_for_a_client() {
    let (table, queue) = (IpNetTable::new(lend([NetSlot::EMPTY; 4])), lend([FrameSlot::EMPTY; 8]));
    let link = IpLink::new(IpConfig::new(OWN), table, queue, &mut []).unwrap();
    let error = link.with_secure_port(lend([Password::new(b"first").unwrap()])).unwrap_err();
    assert_eq!(error.to_string(), "secure port needs a client slot");
}
