//! The application's own smoltcp sockets beside the device's.

use crate::support::*;
use iec61158::cip::ClassId;
use iec61158::hal::Mac;
use iec61158::net::smoltcp::iface::SocketHandle;
use iec61158::net::smoltcp::socket::{AnySocket, dns, icmp, tcp, udp};
use iec61158::net::smoltcp::wire::{DnsQueryType, IpAddress, IpProtocol};
use iec61158::net::stack::SocketRoom;
use iec61158::sim::ethernet::Station;
use iec61158::sim::ethernet_ip::Session;
use iec61158::sim::lend;
use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddrV4};

const PC: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const STRANGER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 9);
const WEB: SocketAddrV4 = SocketAddrV4::new(DEVICE, 80);
const ECHO: SocketAddrV4 = SocketAddrV4::new(DEVICE, 7);

pub(crate) fn tcp_socket() -> tcp::Socket<'static> {
    let buffer = || tcp::SocketBuffer::new(&mut lend([0; 512])[..]);
    tcp::Socket::new(buffer(), buffer())
}

fn udp_socket(port: u16) -> udp::Socket<'static> {
    let buffer = || udp::PacketBuffer::new(vec![udp::PacketMetadata::EMPTY; 4], vec![0; 512]);
    let mut socket = udp::Socket::new(buffer(), buffer());
    socket.bind(port).unwrap();
    socket
}

fn add(bench: &mut Bench, socket: impl AnySocket<'static>) -> SocketHandle {
    bench.station.device.with_sockets(|sockets, _| sockets.add(socket))
}

fn with<S: AnySocket<'static>, T>(
    bench: &mut Bench,
    handle: SocketHandle,
    work: impl FnOnce(&mut S) -> T,
) -> T {
    bench.station.device.with_sockets(|sockets, _| work(sockets.get_mut(handle)))
}

fn with_room() -> (Bench, Session) {
    let (mut bench, session) = io_online();
    bench.station.device.lend_sockets(lend(SocketRoom::<3>::new()));
    (bench, session)
}

fn web_server(bench: &mut Bench) -> SocketHandle {
    let mut socket = tcp_socket();
    socket.listen(WEB.port()).unwrap();
    add(bench, socket)
}

#[test]
fn a_server_of_the_applications_talks_while_io_keeps_its_interval() {
    let (mut bench, session) = with_room();
    let server = web_server(&mut bench);
    let io = bench.open_io(session, &request(OWNER).with_interval(millis(1))).unwrap();
    let client = bench.host.connect(WEB).unwrap();
    let (sent, mut queued, mut echoed): (Vec<u8>, _, _) =
        ((0..20_000_u32).map(|n| (n % 251) as u8).collect(), 0, Vec::new());
    for _ in 0..2000 {
        queued += bench.host.send(client, &sent[queued..]);
        bench.run(millis(1));
        with(&mut bench, server, |socket: &mut tcp::Socket| {
            let mut piece = vec![0; socket.send_capacity() - socket.send_queue()];
            let len = socket.recv_slice(&mut piece).unwrap_or(0);
            assert_eq!(socket.send_slice(&piece[..len]).unwrap_or(0), len);
        });
        echoed.extend(bench.host.receive(client, usize::MAX));
    }
    assert_eq!(echoed, sent);
    // A packet can wait behind one segment on the wire.
    let longest = bench.host.io(io).gaps().max().unwrap();
    assert!(longest.as_micros() < 1150, "{longest:?}");
    assert_eq!(bench.get(session, ClassId::IDENTITY, 1, 7).unwrap(), b"\x03I/O");
}

#[test]
#[ignore = "long: 300 MB through the simulator"]
fn a_stream_goes_on_far_past_its_first_sequence_number() {
    let (mut bench, _) = with_room();
    let buffer = || tcp::SocketBuffer::new(vec![0; 8192]);
    let mut socket = tcp::Socket::new(buffer(), buffer());
    socket.set_ack_delay(None);
    socket.listen(WEB.port()).unwrap();
    let (server, client) = (add(&mut bench, socket), bench.host.connect(WEB).unwrap());
    let mut received = 0;
    for _ in 0..100_000 {
        bench.host.send(client, &[0; 4096]);
        bench.run(millis(1));
        let read = |socket: &mut tcp::Socket| socket.recv_slice(&mut [0; 8192]).unwrap_or(0);
        received += with(&mut bench, server, read);
    }
    assert!(received > 300_000_000, "{received}");
}

#[test]
fn what_the_application_queues_wakes_the_device_and_looking_does_not() {
    let (mut bench, _) = with_room();
    let handle = add(&mut bench, udp_socket(ECHO.port()));
    assert!(bench.host.send_datagram(ECHO, b"ping"));
    bench.run(seconds(1));
    let (now, before) = (bench.network.now(), bench.station.poll_at());
    let sender = with(&mut bench, handle, |socket: &mut udp::Socket| {
        let (payload, about) = socket.recv().unwrap();
        assert_eq!(payload, b"ping");
        about.endpoint
    });
    assert!(before > Some(now) && bench.station.poll_at() == before);

    with(&mut bench, handle, |socket: &mut udp::Socket| socket.send_slice(b"pong", sender))
        .unwrap();
    assert!(bench.station.poll_at() <= Some(now));
    bench.run(millis(2));
    assert_eq!(bench.host.receive_datagram(), Some((ECHO, b"pong".to_vec())));
}

#[test]
fn the_application_opens_a_connection_and_pings() {
    let (mut bench, _) = with_room();
    let client = add(&mut bench, tcp_socket());
    let buffer = || icmp::PacketBuffer::new(vec![icmp::PacketMetadata::EMPTY; 2], vec![0; 64]);
    let mut pinger = icmp::Socket::new(buffer(), buffer());
    pinger.bind(icmp::Endpoint::Ident(0x1234)).unwrap();
    pinger.send_slice(&hex("0800 e5ca 1234 0001"), PC.into()).unwrap();
    let pinger = add(&mut bench, pinger);
    bench.station.device.with_sockets(|sockets, context| {
        sockets.get_mut::<tcp::Socket>(client).connect(context, (PC, 1883), 50_000).unwrap();
    });
    let tap = Tap::new(&bench);
    bench.run(millis(5));
    let syn = |frame: &[u8]| frame[23] == 6 && frame[34..38] == hex("c350 075b") && frame[47] == 2;
    assert_eq!(tap.sent().iter().filter(|(_, frame)| syn(frame)).count(), 1);
    // Nothing listens on the PC, and its refusal has reached the socket.
    assert_eq!(with(&mut bench, client, |it: &mut tcp::Socket| it.state()), tcp::State::Closed);
    let reply = with(&mut bench, pinger, |it: &mut icmp::Socket| it.recv().unwrap().0.to_vec());
    assert_eq!(reply, hex("0000 edca 1234 0001"));
}

#[test]
fn a_name_is_resolved() {
    let (mut bench, _) = with_room();
    let mut server = stranger(&bench);
    let resolver = add(&mut bench, dns::Socket::new(&[STRANGER.into()], vec![]));
    let query = bench.station.device.with_sockets(|sockets, context| {
        let socket = sockets.get_mut::<dns::Socket>(resolver);
        socket.start_query(context, "plc.test", DnsQueryType::A).unwrap()
    });
    let arp = [&DEVICE_MAC[..], &OTHER_MAC, &hex("0806 0001 0800 0604 0002"), &OTHER_MAC];
    let arp = [&arp.concat()[..], &STRANGER.octets(), &DEVICE_MAC, &DEVICE.octets()].concat();
    inject(&mut server, &arp);
    let tap = Tap::new(&bench);
    bench.run(seconds(2));
    let (_, asked) = tap.sent().into_iter().find(|(_, it)| it[36..38] == [0, 53]).unwrap();
    let (port, id, question) = (&asked[34..36], &asked[42..44], &asked[54..68]);
    assert_eq!(question, b"\x03plc\x04test\0\0\x01\0\x01");
    let record = hex("c00c 0001 0001 0000003c 0004 c0000263");
    let answer = [id, &hex("8180 0001 0001 0000 0000"), question, &record].concat();
    let to = SocketAddrV4::new(DEVICE, u16::from_be_bytes([port[0], port[1]]));
    inject(&mut server, &udp_frame(DEVICE_MAC, SocketAddrV4::new(STRANGER, 53), to, &answer));
    bench.run(millis(1));
    let found = with(&mut bench, resolver, |it: &mut dns::Socket| it.get_query_result(query));
    assert_eq!(found.unwrap()[..], [IpAddress::v4(192, 0, 2, 99)]);
}

#[test]
fn a_group_that_the_application_has_joined_reaches_its_socket() {
    let (mut bench, _) = with_room();
    let (handle, mut sender) = (add(&mut bench, udp_socket(5353)), stranger(&bench));
    let group = SocketAddrV4::new(Ipv4Addr::new(224, 0, 0, 251), 5353);
    let frame = udp_frame([1, 0, 0x5E, 0, 0, 251], SocketAddrV4::new(STRANGER, 5353), group, b"?");
    for joined in [false, true] {
        if joined {
            bench.station.device.join(&mut bench.station.mac, *group.ip()).unwrap();
        }
        inject(&mut sender, &frame);
        bench.run(millis(1));
        assert_eq!(with(&mut bench, handle, |it: &mut udp::Socket| it.can_recv()), joined);
    }
}

#[test]
fn ports_that_nobody_has_are_treated_as_without_sockets() {
    let (mut bench, _) = with_room();
    let mut sender = stranger(&bench);
    add(&mut bench, udp_socket(ECHO.port()));
    let (from, to) = (SocketAddrV4::new(STRANGER, 53), SocketAddrV4::new(DEVICE, 9));
    let tap = Tap::new(&bench);
    inject(&mut sender, &udp_frame(DEVICE_MAC, from, to, b"nobody"));
    bench.run(millis(5));
    assert_eq!(tap.sent(), []);
    while sender.receive(&mut [0; 1524]).is_some() {}

    bench.host.connect(WEB).unwrap();
    bench.run(millis(5));
    let sent = tap.sent();
    let is_reset = |frame: &[u8]| frame[23] == u8::from(IpProtocol::Tcp) && frame[47] & 4 != 0;
    assert!(matches!(&sent[..], [(_, frame)] if is_reset(frame)), "{sent:02x?}");
}

#[test]
fn a_reset_ends_the_applications_connections_and_leaves_its_listeners() {
    let (mut bench, session) = with_room();
    let [first, second] = [(); 2].map(|()| web_server(&mut bench));
    let client = bench.host.connect(WEB).unwrap();
    bench.run(millis(5));
    assert!(bench.host.is_established(client));
    reset(&mut bench, session, 0, DEVICE);
    assert!(!bench.host.is_established(client));
    let states = [first, second].map(|it| with(&mut bench, it, |it: &mut tcp::Socket| it.state()));
    assert_eq!(states, [tcp::State::Closed, tcp::State::Listen]);
}

#[test]
fn the_applications_segments_do_not_get_the_code_point_of_explicit_messages() {
    let (mut bench, session) = with_room();
    web_server(&mut bench);
    let tap = Tap::new(&bench);
    bench.host.connect(WEB).unwrap();
    bench.get(session, ClassId::IDENTITY, 1, 7).unwrap();
    let segments = tap.sent().into_iter().filter(|(_, frame)| frame[12..14] == [8, 0]);
    let marks = segments.map(|(_, it)| (u16::from_be_bytes([it[34], it[35]]), it[15] >> 2));
    assert_eq!(marks.collect::<BTreeSet<_>>(), [(80, 0), (44818, 27)].into());
}
