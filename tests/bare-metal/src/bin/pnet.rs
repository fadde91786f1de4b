//! `pnet` cannot panic.

#![no_std]
#![no_main]

use iec61158_pnet::wire::{Frame, Packet, token_holder};
use iec61158_pnet::*;
use no_panic::{any, entry, keep};

fn names() {
    keep((NetId::new(any()), NodeAddress::new(any()), InternalAddress::new(any())));
    keep(Path::new(any(), any()).then(any(), any()));
    keep((any::<Path>().then(any(), any()), any::<Path>().with_internal_address(any())));
    keep((any::<&str>().parse::<Path>(), any::<&Path>().internal_address()));
    any::<&Path>().hops().for_each(keep);
    keep((Message::new(any(), any()), any::<Message>().with_flags(any()).data()));
    let indication: &Indication = any();
    keep((indication.source(), indication.message(), indication.internal_address()));
}

fn wire() {
    keep((Frame::parse(any(), any()), Frame::parse_captured(any()), token_holder(any())));
    keep(Packet::parse(any()));
    let frame: &Frame<'_> = any();
    keep((frame.kind(), frame.format(), frame.error(), frame.message()));
    frame.destinations().chain(frame.sources()).for_each(keep);
}

fn links() {
    keep((Password::new(any()), IpNetTable::new(any())));
    let table: &mut IpNetTable<'_> = any();
    keep((table.set(any(), any()), table.get(any()), table.address_of(any(), any())));
    keep(table.node_at(any()));
    table.entries().for_each(keep);
    table.routes(any()).for_each(keep);

    keep((IpConfig::new(any()), IpLink::new(any(), any(), any(), any())));
    keep(any::<IpLink<'_>>().with_secure_port(any()));
    let ip: &IpLink<'_> = any();
    ip.ports().for_each(keep);
    ip.routes().for_each(keep);
    keep(ip.learned_clients(any()));
    keep((SerialLink::new(any(), any()), any::<&SerialLink<'_>>().status(any())));
}

fn station() {
    keep(Station::new(any(), any(), any(), any(), any()));
    let station: &mut Station<'_> = any();
    keep((station.request(any(), any(), any()), station.notify(any(), any(), any())));
    keep((station.reply(any(), any(), any()), station.refuse(any(), any())));
    station.postpone(any(), any());
    keep(station.set_net(any(), any()));
    station.handle_datagram(any(), any(), any());
    station.handle_characters(any(), any(), any());
    station.handle_line(any(), any(), any());
    station.handle_timeout(any());
    keep(station.poll_transmit_serial(any(), any()));
    station.handle_serial_failure(any());
    keep(station.poll_transmit_udp(any()));
    station.handle_udp_result(any(), any());
    keep((station.poll_event(), station.poll_at(), station.status(), station.counters()));
}

fn run() {
    names();
    wire();
    links();
    station();
}

entry!(run);
