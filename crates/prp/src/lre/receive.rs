//! Where a received frame goes.
//!
//! Each side gets a numbered frame once. In a ring, a copy that goes one way therefore does not
//! stop its twin that goes the other, and a frame whose sender has gone ends after one round.

use super::send::Outgoing;
use super::{Entity, is_link_local};
use crate::duplicates::{Key, Ticks};
use crate::ports::{Side, Sides};
use crate::wire::{HSR, SUPERVISION, SequenceNumber, Supervision, Tag, Trailer};
use crate::{HsrMode, Lan, Role};
use core::net::Ipv4Addr;
use iec61158_core::count;
use iec61158_core::ethernet::{EtherType, Header};
use iec61158_hal::mac::MIN_FRAME_LEN;
use iec61158_hal::{Instant, Mac};

/// A frame taken apart.
struct Incoming<'f> {
    header: Header,
    /// Without tag or trailer.
    payload: &'f [u8],
    /// The same with its trailer.
    whole: &'f [u8],
    sequence: Option<SequenceNumber>,
    path: Option<u8>,
}

impl Entity<'_> {
    /// Forwards a frame, and gives its header and payload if the host is to have them.
    pub(super) fn handle_frame<'f>(
        &mut self,
        now: Instant,
        mac: &mut dyn Mac,
        from: Side,
        octets: &'f [u8],
    ) -> Option<(Header, &'f [u8])> {
        let Some(mut frame) = self.parse(now, from, octets) else {
            count(&mut self.counters.malformed);
            return None;
        };
        let Header { destination, source, .. } = frame.header;
        if source == self.address {
            return None;
        }
        if frame.sequence.is_none() && is_link_local(destination) {
            return Some((frame.header, frame.whole));
        }
        let [.., last] = destination.octets();
        let supervision =
            frame.header.ether_type == SUPERVISION && destination == Supervision::address(last);
        let (mut sides, mut repeat) = (self.route(from, &frame, supervision), self.repeat);

        if let Some(lan) = from.lan() {
            if self.proxies.has(source) {
                return None;
            }
            if supervision {
                self.handle_supervision(now, lan, frame.payload);
            }
            if !self.hear(now, lan, &frame) && self.doubts_strangers() {
                // An ordinary station's data can end like a trailer, and be sent twice over.
                repeat = Ticks::ZERO;
            } else {
                frame.whole =
                    if self.config.transparent_reception { frame.whole } else { frame.payload };
            }
        } else if frame.sequence.is_none() {
            match self.proxies.enter(now, source) {
                Some(proxy) => proxy.hear(now, Lan::A),
                None => count(&mut self.counters.table_full),
            }
        } else if !self.config.transparent_reception {
            frame.whole = frame.payload;
        }

        let header = &frame.header;
        match frame.sequence {
            _ if sides == Sides::NONE => {}
            Some(sequence) => {
                let accepted = sides.has(Side::Host) && !self.config.duplicate_discard;
                // Nothing goes back to the interlink that it came from.
                let wanted = sides.with_if(from == Side::Interlink, from);
                let key = Key::new(source, sequence, frame.payload);
                sides = self
                    .duplicates
                    .admit(now, key, from, wanted, repeat)
                    .without(from)
                    .with_if(accepted, Side::Host);
                if sides.without(Side::Host) != Sides::NONE {
                    let payload = if repeat == Ticks::ZERO { frame.whole } else { frame.payload };
                    let tagged = Some(octets)
                        .filter(|_| frame.path.is_some() && octets.len() >= MIN_FRAME_LEN);
                    let path = frame.path.or(self.path(from));
                    self.relay(
                        now,
                        mac,
                        sides,
                        Outgoing { header, payload, sequence: Some(sequence), path, tagged },
                    );
                }
            }
            None if from != Side::Interlink => {
                self.relay(now, mac, sides, Outgoing::plain(header, frame.payload))
            }
            None if !self.schedule.sending => count(&mut self.counters.too_early),
            None if sides == Side::Host.into() => {}
            None => _ = self.originate(now, mac, from, sides, header, frame.payload),
        }
        sides.has(Side::Host).then_some((frame.header, frame.whole))
    }

    /// Takes off the mark that frames `from` this side have, and counts the frame.
    fn parse<'f>(&mut self, now: Instant, from: Side, octets: &'f [u8]) -> Option<Incoming<'f>> {
        let (header, payload) =
            Header::parse(octets).ok().filter(|(it, _)| !it.source.is_group())?;
        let mut frame = Incoming { header, payload, whole: payload, sequence: None, path: None };
        let mut wrong_lan = false;
        match (from.lan(), self.config.role) {
            (Some(lan), Role::PrpNode | Role::PrpRedBox) | (None, Role::HsrRedBoxPrp(lan)) => {
                if let Some((trailer, rest)) = Trailer::split(header.ether_type, payload) {
                    (frame.payload, frame.sequence, wrong_lan) =
                        (rest, Some(trailer.sequence), trailer.lan != lan);
                }
            }
            (Some(_), _) | (None, Role::HsrRedBoxHsr) if header.ether_type == HSR => {
                let (tag, rest) = Tag::split(payload).ok()?;
                (frame.header.ether_type, frame.payload, frame.whole) =
                    (tag.ether_type, rest, rest);
                (frame.sequence, frame.path) = (Some(tag.sequence), Some(tag.path));
            }
            _ => {}
        }
        if frame.sequence.is_some() || from == Side::Interlink {
            let traffic = self.traffic(from)?;
            count(&mut traffic.received);
            traffic.wrong_lan = traffic.wrong_lan.wrapping_add(wrong_lan.into());
            if let Some(health) = self.health.get_mut(from as usize) {
                health.heard_at = Some(now);
                health.wrong_at = if wrong_lan { Some(now) } else { health.wrong_at };
            }
        }
        Some(frame)
    }

    /// The sides that a frame is for, whether or not they have had it.
    fn route(&self, from: Side, frame: &Incoming<'_>, supervision: bool) -> Sides {
        let (destination, role) = (frame.header.destination, self.config.role);
        let for_host = destination == self.address || (destination.is_group() && !supervision);
        let ends_here = destination == self.address || self.proxies.has(destination);
        let sides = Sides::NONE.with_if(for_host, Side::Host);
        let Some(lan) = from.lan() else { return sides.with_if(!ends_here, Sides::LANS) };

        let tagged = frame.path.is_some();
        let onward = role.is_hsr()
            && match self.config.hsr_mode {
                HsrMode::Tagged => tagged && !ends_here,
                HsrMode::NoForwarding => false,
                HsrMode::Transparent => !ends_here,
                HsrMode::Unicast => tagged,
                HsrMode::Mixed => {
                    !ends_here && (tagged || self.plain.find(destination) != Some(lan))
                }
            };
        let inward = self.may_be_on_interlink(destination)
            && match role {
                // The twin RedBox has taken the frame from this same PRP network.
                Role::HsrRedBoxPrp(_) => {
                    frame.path.is_some_and(|path| path >> 1 != self.config.net_id)
                }
                Role::HsrRedBoxHsr => tagged,
                Role::HsrRedBoxSan if !tagged => {
                    !supervision
                        && (self.is_in_mode(HsrMode::Mixed)
                            || self.is_in_mode(HsrMode::Transparent))
                }
                _ => !supervision,
            };
        sides.with_if(onward, Side::from(lan.other())).with_if(inward, Side::Interlink)
    }

    /// Notes that the sender is alive, and says whether it is in the nodes table.
    fn hear(&mut self, now: Instant, lan: Lan, frame: &Incoming<'_>) -> bool {
        let source = frame.header.source;
        let Some(node) = self.nodes.find(source) else {
            if frame.sequence.is_none() && self.is_in_mode(HsrMode::Mixed) {
                self.plain.learn(now, source, lan);
            }
            return false;
        };
        node.hear(now, lan);
        if frame.header.ether_type == EtherType::ARP
            && let Some(&[_, _, 0x08, 0x00, 6, 4, .., a, b, c, d]) =
                frame.payload.first_chunk::<18>()
            && [a, b, c, d] != [0; 4]
        {
            node.ip = Ipv4Addr::new(a, b, c, d);
        }
        true
    }

    /// Whether a PRP node that is missing from the nodes table would soon be entered in it.
    fn doubts_strangers(&self) -> bool {
        !self.config.role.is_hsr() && self.config.evaluate_supervision && !self.nodes.is_full()
    }
}
