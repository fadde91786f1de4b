//! The ControlNet object (7.2).
//!
//! From the standard. Our reading: when each channel light shows what, as our copy lacks Annex A.

use super::traffic::Traffic;
use super::{Wait, lists};
use crate::port::CONTROLNET;
use iec61158_cip::value::exactly;
use iec61158_cip::{AttributeId, Class, InstanceId, Object, Request, Service, Status};
use iec61158_core::Writer;
use iec61158_hal::token_bus::Channels;
use iec61158_hal::{Duration, Instant};
use iec61158_type2::wire::TuiFlags;
use iec61158_type2::{Anomaly, Attachment, Counters, Event, MacId, Station};

const GET_AND_CLEAR: Service = Service(0x4C);
const ENTER_LISTEN_ONLY: Service = Service(0x4D);
const WHERE_AM_I: Service = Service(0x4E);
const AUTO_ADDRESS: Service = Service(0x4F);

/// Revision 1 of an implementation that the ODVA has not numbered.
const MAC_VERSION: u8 = 3 << 5 | 1;
/// NUTs that a reply gets to leave in, before the node does.
const GRACE: u32 = 4;
/// How long a channel's light tells of an error.
const AFTERGLOW: Duration = Duration::from_secs(2);

/// What a channel's light shows. The numbers are those of Table 18.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ChannelLight {
    /// The channel is not in use.
    Off = 0,
    /// It works.
    Green = 1,
    /// It has had errors lately, or the node does not yet transmit.
    FlashingGreen = 2,
    /// Nobody is heard on it.
    FlashingRed = 3,
    /// The link's parameters leave the node no place.
    FlashingRedGreen = 4,
    /// Another node has this MAC ID: the two lights are red in turn.
    RailroadRed = 5,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Order {
    Reset,
    ListenOnly,
    /// To this MAC ID, or to one that the node finds.
    MoveTo(Option<MacId>),
}

/// What the object keeps between requests.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Port {
    pub(super) traffic: Traffic,
    /// The counters when they were last cleared.
    cleared: Counters,
    /// The position of the address switches, and whether that has ever changed.
    pub(super) switches: Option<(u8, bool)>,
    mac_id_set: bool,
    scheduled_words: u8,
    /// Until when channels A and B count as troubled.
    troubled: [Instant; 2],
    order: Option<(Instant, Order)>,
}

impl Port {
    pub(super) fn new() -> Self {
        Self {
            traffic: Traffic::NEW,
            cleared: Counters::default(),
            switches: None,
            mac_id_set: false,
            scheduled_words: u8::MAX,
            troubled: [Instant::ZERO; 2],
            order: None,
        }
    }

    pub(super) fn handle_event(&mut self, now: Instant, event: Event) {
        if let Event::ChannelError(channel) = event {
            let [a, b] = &mut self.troubled;
            *(if channel == Channels::B { b } else { a }) = now + AFTERGLOW;
        }
    }

    pub(super) fn poll_at(&self) -> Option<Instant> {
        self.order.map(|(at, _)| at)
    }

    pub(super) fn handle_timeout(&mut self, now: Instant, station: &mut Station<'_>) {
        match self.order.take_if(|(at, _)| *at <= now) {
            Some((_, Order::Reset)) => {
                self.mac_id_set = false;
                station.reset(now);
            }
            Some((_, Order::ListenOnly)) => station.enter_listen_only(now),
            // The MAC ID was checked when it was set.
            Some((_, Order::MoveTo(mac_id))) => _ = station.reset_as(now, mac_id),
            None => {}
        }
    }

    pub(super) fn lights(&self, now: Instant, station: &Station<'_>) -> [ChannelLight; 2] {
        let status = station.status();
        let light = |channel, troubled| match status.attachment {
            Attachment::Duplicate => ChannelLight::RailroadRed,
            _ if !status.link.channels.contains(channel) => ChannelLight::Off,
            _ if status.link_unusable => ChannelLight::FlashingRedGreen,
            Attachment::CheckForCable => ChannelLight::FlashingRed,
            _ if status.link.redundancy_warning && status.link.active_channel != channel => {
                ChannelLight::FlashingRed
            }
            Attachment::Attached if now >= troubled => ChannelLight::Green,
            _ => ChannelLight::FlashingGreen,
        };
        [light(Channels::A, self.troubled[0]), light(Channels::B, self.troubled[1])]
    }
}

pub(super) struct ControlNetObject<'r, 'a> {
    pub(super) now: Instant,
    pub(super) port: &'r mut Port,
    pub(super) station: &'r mut Station<'a>,
    pub(super) wait: Wait,
}

impl ControlNetObject<'_, '_> {
    fn order(&mut self, order: Order) {
        let at = self.now + self.station.status().link.parameters.nut() * GRACE;
        self.port.order = Some((at, order));
    }

    fn since_cleared(&self, count: impl Fn(&Counters) -> u32) -> u32 {
        count(&self.station.counters()).wrapping_sub(count(&self.port.cleared))
    }

    fn write_error_log(&self, out: &mut Writer<'_>) {
        out.u16_le(self.since_cleared(|counters| counters.of(Anomaly::LatePoll)) as u16);
        let entries = self.since_cleared(|counters| counters.bad_frames);
        for (age, source) in (0..8).zip(self.station.counters().error_log) {
            out.u8(if age < entries { source } else { 0 });
        }
    }

    fn write_counters(&self, out: &mut Writer<'_>) {
        use Anomaly::*;
        let low = |count: fn(&Counters) -> u32| self.since_cleared(count) as u8;
        let of = |anomaly| self.since_cleared(|counters| counters.of(anomaly)) as u8;
        self.write_error_log(out);
        for frames in [self.since_cleared(|c| c.transmitted), self.since_cleared(|c| c.received)] {
            out.u16_le(frames as u16).u8((frames >> 16) as u8);
        }
        out.u8(low(|c| c.bad_frames))
            .u8(low(|c| c.channel_a_errors))
            .u8(low(|c| c.channel_b_errors));
        out.bytes(&[TxAbort, LatePoll, NutOverrun, Dribble].map(of)).u8(low(|c| c.blockages));
        out.bytes(&[Nonconcurrence, RxAbort, Lonely, DuplicateNode, NoisePulse, Collision].map(of));
        out.u8(self.station.status().link.moderator.map_or(0, MacId::get));
        out.bytes(&[InvalidModerator, Rogue, Deafness].map(of)).zeros(8);
    }

    fn set_list(&mut self, data: &[u8], out: &mut Writer<'_>) -> Result<(), Status> {
        let len = |attribute, _: &[u8]| match attribute {
            0x84 => Some(4),
            0x85 => Some(2),
            _ => None,
        };
        lists::set(data, out, len, |id, value| self.set(InstanceId(1), id, value))
    }
}

impl Object for ControlNetObject<'_, '_> {
    fn class(&self) -> Class {
        Class::new(CONTROLNET).with_attributes(0x89)
    }

    fn get(&self, _: InstanceId, id: AttributeId, out: &mut Writer<'_>) -> Result<(), Status> {
        let status = self.station.status();
        match id.0 {
            0x80 | 0x81 => {
                let mut config = if id.0 == 0x80 { status.pending } else { status.current };
                if config.flags.channels().is_empty() {
                    // Until a Keeper says otherwise, the node uses what it has (7.2.6.3).
                    let channels = status.link.channels;
                    config.flags.set(TuiFlags::CHANNEL_A, channels.contains(Channels::A));
                    config.flags.set(TuiFlags::CHANNEL_B, channels.contains(Channels::B));
                }
                config.write(out);
            }
            0x82 => self.write_counters(out),
            0x83 => {
                let [a, b] = self.port.lights(self.now, self.station);
                let warning = u8::from(status.link.redundancy_warning);
                let on_a = u8::from(status.link.active_channel != Channels::B);
                out.u8(MAC_VERSION)
                    .zeros(4)
                    .u8(a as u8 | (b as u8) << 3 | warning << 6 | on_a << 7);
            }
            0x84 => {
                let (switches, changed) = self.port.switches.unwrap_or((0xFF, false));
                out.bytes(&[status.link.mac_id.map_or(0, MacId::get), switches, changed.into(), 0]);
            }
            0x85 => _ = out.u8(self.port.scheduled_words).u8(0),
            0x86 => self.write_error_log(out),
            0x87 => self.port.traffic.write_counters(out),
            0x88 | 0x89 => self.port.traffic.write_nodes(id.0 == 0x89, out),
            _ => return Err(Status::ATTRIBUTE_NOT_SUPPORTED),
        }
        Ok(())
    }

    fn set(&mut self, _: InstanceId, id: AttributeId, value: &[u8]) -> Result<(), Status> {
        match id.0 {
            0x84 if self.port.switches.is_none() => {
                let [number, ..] = exactly::<4>(value)?;
                let mac_id = MacId::new(number).filter(|_| number != 0);
                let mac_id = mac_id.ok_or(Status::INVALID_ATTRIBUTE_VALUE)?;
                Status::OBJECT_STATE_CONFLICT.unless(!self.port.mac_id_set)?;
                self.port.mac_id_set = true;
                if Some(mac_id) != self.station.status().link.mac_id {
                    self.order(Order::MoveTo(Some(mac_id)));
                }
            }
            0x85 => {
                [self.port.scheduled_words, _] = exactly(value)?;
                self.station.limit_scheduled(self.port.scheduled_words);
            }
            _ => return Err(Status::ATTRIBUTE_NOT_SETTABLE),
        }
        Ok(())
    }

    fn get_all(&self, instance: InstanceId, out: &mut Writer<'_>) -> Result<(), Status> {
        [0x81, 0x82, 0x83, 0x84, 0x86]
            .into_iter()
            .try_for_each(|id| self.get(instance, AttributeId(id), out))
    }

    fn override_class(&self, id: AttributeId, out: &mut Writer<'_>) -> Option<Result<(), Status>> {
        (id.0 == 2).then(|| Ok(_ = out.u32_le(1)))
    }

    fn service(&mut self, request: &Request<'_>, out: &mut Writer<'_>) -> Result<(), Status> {
        let (instance, config) = (request.path.instance, *self.station.config());
        Status::SERVICE_NOT_SUPPORTED.unless(instance != InstanceId::CLASS)?;
        match request.service {
            lists::SET_ATTRIBUTE_LIST => self.set_list(request.data, out)?,
            Service::RESET => self.order(Order::Reset),
            AUTO_ADDRESS if config.mac_id().is_none() => {
                self.port.mac_id_set = false;
                self.order(Order::MoveTo(None));
            }
            ENTER_LISTEN_ONLY => self.order(Order::ListenOnly),
            Service::SET_ATTRIBUTES_ALL => {
                let [a, b, c, d, words, reserved] = exactly(request.data)?;
                if Some(a) != self.station.status().link.mac_id.map(MacId::get) {
                    self.set(instance, AttributeId(0x84), &[a, b, c, d])?;
                }
                self.set(instance, AttributeId(0x85), &[words, reserved])?;
            }
            GET_AND_CLEAR => {
                let id = request.path.attribute.ok_or(Status::PATH_SEGMENT_ERROR)?;
                self.get(instance, id, out)?;
                out.finish().map_err(|_| Status::REPLY_TOO_LARGE)?;
                match id.0 {
                    0x82 => self.port.cleared = self.station.counters(),
                    0x87 => self.port.traffic.clear_counters(),
                    _ => return Err(Status::SERVICE_NOT_SUPPORTED),
                }
            }
            WHERE_AM_I if config.channels() == Channels::ACCESS_PORT => {
                if self.station.where_am_i(self.now).is_ok() {
                    self.wait = Wait::WhereAmI(out.position());
                }
                out.u8(0xFF);
            }
            _ => return Err(Status::SERVICE_NOT_SUPPORTED),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use iec61158_type2::{Buffers, Config};

    #[test]
    fn a_count_since_the_clearing_is_right_across_the_wrap_of_its_source() {
        let (now, mut port) = (Instant::ZERO, Port::new());
        let mut station = Station::new(now, &Config::auto_address(), Buffers::default()).unwrap();
        port.cleared.received = u32::MAX - 1;
        let object =
            ControlNetObject { now, port: &mut port, station: &mut station, wait: Wait::Nothing };
        assert_eq!(object.since_cleared(|counters| counters.received), 2);
    }
}
