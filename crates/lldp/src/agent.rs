//! The agent: a sender for each port, and one table.

use crate::advertisement::{self, Local};
use crate::sender::{Due, Sender};
use crate::table::{Key, Table};
use crate::wire::{self, Lldpdu};
use crate::{
    Change, Config, Counters, Event, MAX_PORTS, Neighbor, NeighborId, Settings, Slot, Status,
};
use core::net::Ipv4Addr;
use iec61158_core::ethernet::Header;
use iec61158_core::{ConfigError, Text, Writer, count, log};
use iec61158_hal::{Instant, LinkState, Port};

const MAX_NEIGHBORS: usize = 1024;

/// A frame that [`Agent::poll_transmit`] has written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Transmit {
    /// The one port that it must leave by, even if a ring protocol blocks that port.
    pub port: Port,
    /// Its length, padding included.
    pub len: usize,
    before: Sender,
}

/// LLDP on all the ports of a station.
///
/// Tell it of each link and of each frame for [`wire::DESTINATION`]. After any call, and at
/// [`poll_at`](Self::poll_at), call [`handle_timeout`](Self::handle_timeout) and then
/// [`poll_transmit`](Self::poll_transmit) until it gives `None`.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Agent<'a> {
    config: Config<'a>,
    settings: Settings,
    local: Local,
    senders: [Sender; MAX_PORTS],
    table: Table<'a>,
    counters: Counters,
}

impl<'a> Agent<'a> {
    /// The longest frame that an agent sends.
    pub const FRAME_LEN: usize = 366;

    /// An agent whose links are down, with room for as many neighbours as there are `slots`: 1 to
    /// 1024 on all ports together. A Type 2 device needs 8, and 48 are recommended (7.15.1).
    pub fn new(config: Config<'a>, slots: &'a mut [Slot]) -> Result<Self, ConfigError> {
        config.check()?;
        let fits = matches!(slots.len(), 1..=MAX_NEIGHBORS);
        ConfigError::unless(fits, "LLDP neighbours", "must number 1 to 1024")?;
        let mut agent = Self {
            config,
            settings: config.settings,
            local: Local::default(),
            senders: Default::default(),
            table: Table::new(slots),
            counters: Counters::default(),
        };
        agent.enable_senders();
        Ok(agent)
    }

    /// Takes new settings. A port that stops sending sends a shutdown frame, and is then silent
    /// for 2 s at least. Turning the agent off also empties the table.
    pub fn set_settings(&mut self, now: Instant, settings: Settings) -> Result<(), ConfigError> {
        settings.check()?;
        let old = core::mem::replace(&mut self.settings, settings);
        if old == settings {
            return Ok(());
        }
        if (old.interval_seconds(), old.hold()) != (settings.interval_seconds(), settings.hold()) {
            self.hurry();
        }
        if !settings.enabled() {
            self.clear(now);
        }
        self.enable_senders();
        Ok(())
    }

    /// Sets the management address. Give `None` until conflict detection has cleared one.
    pub fn set_ip_address(&mut self, address: Option<Ipv4Addr>) {
        if core::mem::replace(&mut self.local.address, address) != address {
            self.hurry();
        }
    }

    /// Sets the System Name, which is left out while it is empty.
    pub fn set_name(&mut self, name: Text<64>) {
        if core::mem::replace(&mut self.local.name, name) != name {
            self.hurry();
        }
    }

    /// Forgets all neighbours and their places, and makes a fast start on each port.
    pub fn restart(&mut self, now: Instant) {
        self.clear(now);
        self.table.forget();
        self.senders.iter_mut().for_each(Sender::start);
    }

    /// Learns the state of a link, changed or not. One that comes up gets a fast start. The
    /// neighbours of one that goes down stay until their time to live ends.
    pub fn handle_link(&mut self, _now: Instant, port: Port, link: LinkState) {
        if let Some(sender) = self.sender(port) {
            sender.set_link(link);
        }
    }

    /// Takes a whole Ethernet frame. One that is of no use is counted and dropped.
    pub fn handle_frame(&mut self, now: Instant, port: Port, frame: &[u8]) {
        let Ok((header, payload)) = Header::parse(frame) else {
            return count(&mut self.counters.malformed);
        };
        let ours = header.destination == wire::DESTINATION
            && header.ether_type == wire::ETHER_TYPE
            && header.tag.is_none_or(|tag| tag.id() == 0);
        if !(ours && self.settings.enabled() && self.config.serves(port)) {
            return count(&mut self.counters.ignored);
        }
        match Lldpdu::parse(payload) {
            Ok(lldpdu) => self.receive(now, port, &lldpdu),
            Err(error) => {
                log!(debug, "LLDP frame dropped: {}", error);
                count(&mut self.counters.malformed);
            }
        }
    }

    /// Removes the neighbours whose time to live has ended.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.table.expires_at <= now {
            let aged_out = &mut self.counters.aged_out;
            self.table.remove(now, Change::AgedOut, aged_out, &|_, until| until <= now);
        }
    }

    /// Writes a frame that is due. A port sends five at once at most, and then one a second.
    pub fn poll_transmit(
        &mut self,
        now: Instant,
        buffer: &mut [u8; Agent::FRAME_LEN],
    ) -> Option<Transmit> {
        let is_due = |sender: &Sender| sender.due_at() <= now && now != Instant::MAX;
        let (port, sender) = ports().zip(&mut self.senders).find(|(_, sender)| is_due(sender))?;
        let (before, due) = (*sender, sender.take(now, self.settings.interval_seconds()));
        let time_to_live = if due == Due::Shutdown { 0 } else { self.settings.time_to_live() };
        let mut out = Writer::new(buffer);
        advertisement::write(&mut out, &self.config, &self.local, port, time_to_live);
        count(&mut self.counters.sent);
        Some(Transmit { port, len: out.finish().ok()?, before })
    }

    /// Learns that the driver had no room for the frame just written. It is due again in 10 ms.
    pub fn handle_busy(&mut self, now: Instant, refused: Transmit) {
        if let Some(sender) = self.sender(refused.port) {
            sender.put_back(now, &refused.before);
            self.counters.sent = self.counters.sent.wrapping_sub(1);
        }
    }

    /// When a frame is next due or an entry next ends. That may be in the past.
    pub fn poll_at(&self) -> Option<Instant> {
        let at = self.senders.iter().map(Sender::due_at).fold(self.table.expires_at, Instant::min);
        (at != Instant::MAX).then_some(at)
    }

    /// The next change of the table. Nothing piles up if this is never called.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.table.poll_event()
    }

    /// The neighbours, in the order of their places.
    pub fn neighbors(&self) -> impl Iterator<Item = (NeighborId, &Neighbor)> {
        self.table.iter()
    }

    /// The neighbour in one place.
    pub fn neighbor(&self, id: NeighborId) -> Option<&Neighbor> {
        self.table.get(id)
    }

    /// A copy of the state.
    pub fn status(&self) -> Status {
        Status {
            settings: self.settings,
            neighbors: self.neighbors().fold(0, |count, _| count.wrapping_add(1)),
            changed_at: self.table.changed_at,
        }
    }

    /// The counters.
    pub const fn counters(&self) -> Counters {
        self.counters
    }

    /// What it was made with.
    pub const fn config(&self) -> &Config<'a> {
        &self.config
    }

    fn receive(&mut self, now: Instant, port: Port, lldpdu: &Lldpdu<'_>) {
        self.handle_timeout(now);
        count(&mut self.counters.received);
        let key = Key::of(port, lldpdu);
        if lldpdu.time_to_live == 0 {
            let withdrawn = &mut self.counters.withdrawn;
            return self.table.remove(now, Change::Withdrawn, withdrawn, &|other, _| other == key);
        }
        let heard = Neighbor::of(now, port, lldpdu, &mut self.counters.skipped_tlvs);
        match self.table.learn(now, key, &heard) {
            Ok(true) => {
                log!(debug, "LLDP neighbour {} on port {}", heard.mac, port.index());
                self.sender(port).into_iter().for_each(Sender::greet);
            }
            Ok(false) => {}
            Err(_) => count(&mut self.counters.table_full),
        }
    }

    fn sender(&mut self, port: Port) -> Option<&mut Sender> {
        self.senders.get_mut(usize::from(port.index()))
    }

    fn enable_senders(&mut self) {
        let Self { config, settings, .. } = self;
        for (port, sender) in ports().zip(&mut self.senders) {
            sender
                .set_enabled(settings.enabled() && settings.transmit(port) && config.serves(port));
        }
    }

    fn hurry(&mut self) {
        self.senders.iter_mut().for_each(Sender::hurry);
    }

    fn clear(&mut self, now: Instant) {
        self.table.remove(now, Change::Cleared, &mut 0, &|_, _| true);
    }
}

fn ports() -> impl Iterator<Item = Port> {
    (0..MAX_PORTS as u8).map(Port::new)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_frame_is_taken_off_the_count_across_its_wrap() {
        let (mut slots, now) = ([Slot::EMPTY], Instant::ZERO);
        let mut agent = Agent::new(Config::new([2, 0, 0, 0, 0, 1].into(), 1), &mut slots).unwrap();
        agent.handle_link(now, Port::FIRST, LinkState::Up);
        agent.counters.sent = u32::MAX;
        let frame = agent.poll_transmit(now, &mut [0; Agent::FRAME_LEN]).unwrap();
        assert_eq!(agent.counters().sent, 0);
        agent.handle_busy(now, frame);
        assert_eq!(agent.counters().sent, u32::MAX);
    }
}
