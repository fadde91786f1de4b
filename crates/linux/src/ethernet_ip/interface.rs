//! A network interface of the system, as the TCP/IP Interface and Ethernet Link objects see it.

use crate::raw_mac::link_status;
use crate::system;
use iec61158_hal::Port;
use iec61158_net::Ipv4Config;
use iec61158_net::stack::Status;
use iec61158_objects::ethernet::{Interface, PortStatus};
use socket2::{Domain, Socket, Type};
use std::io;
use std::net::Ipv4Addr;

#[derive(Debug)]
pub(super) struct SystemInterface {
    pub(super) name: String,
    pub(super) config: Ipv4Config,
    /// The device listens on every interface, and this one stands for them.
    pub(super) everywhere: bool,
    /// Any socket serves for asking the kernel.
    socket: Socket,
}

impl SystemInterface {
    pub(super) fn find(mut address: Ipv4Addr) -> io::Result<Self> {
        let everywhere = address.is_unspecified();
        if everywhere {
            let all = system::interfaces()?.into_iter().filter_map(|entry| Some(entry.network?[0]));
            address = all.min_by_key(Ipv4Addr::is_loopback).unwrap_or(Ipv4Addr::LOCALHOST);
        }
        let (name, mask) = system::interface_of(address)?;
        let config = Ipv4Config::new(address, mask.to_bits().leading_ones() as u8);
        Ok(Self { name, config, everywhere, socket: Socket::new(Domain::IPV4, Type::DGRAM, None)? })
    }

    /// The first columns of the kernel's table of traffic, which have 64 bits.
    fn wide_counts(&self) -> Option<[u64; 10]> {
        let table = std::fs::read_to_string("/proc/self/net/dev").ok()?;
        let (_, row) = table
            .lines()
            .filter_map(|line| line.split_once(':'))
            .find(|(name, _)| name.trim() == self.name)?;
        row.split_whitespace()
            .map_while(|count| count.parse().ok())
            .collect::<Vec<_>>()
            .first_chunk()
            .copied()
    }

    fn gateway(&self) -> Option<Ipv4Addr> {
        let routes = std::fs::read_to_string("/proc/self/net/route").ok()?;
        routes.lines().find_map(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
            [name, "00000000", gateway, ..] if name == self.name => {
                u32::from_str_radix(gateway, 16).ok().map(|word| word.to_ne_bytes().into())
            }
            _ => None,
        })
    }
}

impl Interface for SystemInterface {
    fn ip(&self) -> Status {
        Status::in_use(self.config.with_gateway(self.gateway().unwrap_or(Ipv4Addr::UNSPECIFIED)))
    }

    fn port_count(&self) -> u8 {
        1
    }

    fn port(&self, _: Port) -> PortStatus {
        let mut status = PortStatus::default();
        status.link = link_status(&self.socket, &self.name);
        status.address = system::hardware_address(&self.socket, &self.name)
            .ok()
            .flatten()
            .unwrap_or_default()
            .into();
        let entries = system::interfaces().unwrap_or_default().into_iter();
        let counts = entries
            .filter(|entry| entry.name == self.name)
            .find_map(|entry| entry.statistics)
            .unwrap_or_default();
        let [_, _, _, _, errors_in, errors_out, dropped_in, dropped_out, ..] = counts;
        let [octets_in, frames_in, _, _, _, _, _, multicast, octets_out, frames_out] =
            self.wide_counts().unwrap_or_default();
        let (inward, outward) = (&mut status.counters.received, &mut status.counters.sent);
        (inward.octets, inward.errors, inward.discards) = (octets_in, errors_in, dropped_in);
        (inward.unicast, inward.multicast) = (frames_in.saturating_sub(multicast), multicast);
        (outward.octets, outward.unicast) = (octets_out, frames_out);
        (outward.errors, outward.discards) = (errors_out, dropped_out);
        let [
            ..,
            too_long,
            _,
            fcs,
            alignment,
            overruns,
            _,
            aborted,
            carrier,
            underruns,
            heartbeat,
            late,
        ] = counts.map(u64::from);
        let media = &mut status.media;
        (media.frames_too_long, media.fcs_errors, media.alignment_errors) =
            (too_long, fcs, alignment);
        (media.receive_errors, media.transmit_errors, media.carrier_sense_errors) =
            (overruns, underruns, carrier);
        (media.excessive_collisions, media.sqe_test_errors, media.late_collisions) =
            (aborted, heartbeat, late);
        status
    }
}
