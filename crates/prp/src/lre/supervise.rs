//! The work that time brings: supervision frames, ageing, warnings and retries.

use super::Entity;
use crate::duplicates::{FASTEST_WRAP, Ticks};
use crate::ports::{Side, Sides};
use crate::status::is_recent;
use crate::wire::{Announced, SUPERVISION, Supervision};
use crate::{Lan, NodeKind};
use iec61158_core::ethernet::Header;
use iec61158_core::{Writer, count};
use iec61158_hal::mac::TransmitError;
use iec61158_hal::{Duration, Instant, Mac, MacAddress};

const REVIEW_PERIOD: Duration = Duration::from_secs(1);
/// The time between the supervision frames of one round.
const SPACING: Duration = Duration::from_millis(1);
/// When to offer a busy port its backlog again.
pub(super) const RETRY: Duration = Duration::from_micros(50);

#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Schedule {
    /// The earliest deadline.
    pub(super) next: Instant,
    /// Frames may still wait in the driver.
    pub(super) behind: bool,
    pub(super) sending: bool,
    started: bool,
    /// The supervision address that the driver has been asked for.
    group: Option<MacAddress>,
    review_at: Instant,
    announce_at: Instant,
    /// When the next round of supervision frames starts.
    round_at: Instant,
    /// Whom to announce next: 0 for this node, and then the proxies.
    turn: usize,
    sequence: u16,
}

impl Entity<'_> {
    #[inline]
    pub(super) fn poll(&mut self, now: Instant, mac: &mut dyn Mac) {
        if now >= self.schedule.next {
            self.handle_timeout(now, mac);
        }
    }

    fn handle_timeout(&mut self, now: Instant, mac: &mut dyn Mac) {
        if !core::mem::replace(&mut self.schedule.started, true) {
            self.schedule.announce_at = now + self.config.reboot_interval;
        }
        Side::PORTS.into_iter().for_each(|side| _ = self.flush(mac, side));
        if now >= self.schedule.review_at {
            self.schedule.review_at = now + REVIEW_PERIOD;
            self.review(now, mac);
        }
        if now >= self.schedule.announce_at {
            self.schedule.sending = true;
            self.announce(now, mac);
        }
        let waiting = self.backlogs.iter().any(|backlog| !backlog.is_empty());
        let retry = if waiting { now + RETRY } else { Instant::MAX };
        self.schedule.next = retry.min(self.schedule.review_at).min(self.schedule.announce_at);
    }

    fn review(&mut self, now: Instant, mac: &mut dyn Mac) {
        let group = Supervision::address(self.config.supervision_octet);
        if self.schedule.group != Some(group) {
            if let Some(old) = self.schedule.group.replace(group) {
                mac.set_multicast(old, false);
            }
            mac.set_multicast(group, true);
        }
        self.duplicates.handle_timeout(now);
        self.nodes.forget(now, self.config.node_forget_time);
        self.proxies.forget(now, self.config.node_forget_time);
        self.plain.forget(now, self.config.node_forget_time);

        // In a ring, a frame that comes by again may be circling, so it counts as new only where
        // the numbers can wrap before they are forgotten.
        let fast = |lan: Lan| mac.link(lan.port()).mode.is_some_and(|mode| mode.megabits > 100);
        let may_wrap = !self.config.role.is_hsr() || Lan::BOTH.into_iter().any(fast);
        self.repeat = if may_wrap { FASTEST_WRAP } else { Ticks::NEVER };

        for lan in Lan::BOTH {
            let heard = |lan: Lan| is_recent(lan.pick(self.health.each_ref()).heard_at, now);
            let missing = (heard(lan.other()) && !heard(lan))
                || self
                    .nodes
                    .iter()
                    .any(|node| node.is_active(now, lan.other()) && !node.is_active(now, lan));
            let raised = lan.pick(self.counters.warnings.each_mut());
            lan.pick(self.health.each_mut()).review(now, lan, missing, raised);
        }
    }

    fn announce(&mut self, now: Instant, mac: &mut dyn Mac) {
        let turn = self.schedule.turn;
        let node = match turn.checked_sub(1) {
            None => {
                self.schedule.round_at = now + self.config.life_check_interval;
                Some(self.address)
            }
            Some(index) => self.proxies.iter().nth(index).map(|proxy| proxy.address()),
        };
        if node.map(|node| self.send_supervision(now, mac, node)) != Some(Err(TransmitError::Busy))
        {
            self.schedule.turn =
                if turn < self.proxies.iter().len() { turn.saturating_add(1) } else { 0 };
            if self.schedule.turn == 0 {
                self.schedule.announce_at = self.schedule.round_at.max(now + SPACING);
                return;
            }
        }
        self.schedule.announce_at = now + SPACING;
    }

    fn send_supervision(
        &mut self,
        now: Instant,
        mac: &mut dyn Mac,
        node: MacAddress,
    ) -> Result<(), TransmitError> {
        let config = &self.config;
        let announced = match (config.role.is_hsr(), config.duplicate_discard) {
            (true, _) => Announced::Hsr,
            (false, true) => Announced::PrpDiscard,
            (false, false) => Announced::PrpAccept,
        };
        let red_box = config.role.is_red_box().then_some(self.address);
        let mut payload = [0; Supervision::MAX_LEN];
        Supervision::new(self.schedule.sequence, announced, node, red_box)
            .write(&mut Writer::new(&mut payload));
        let mut header =
            Header::new(Supervision::address(config.supervision_octet), self.address, SUPERVISION);
        header.tag = config.supervision_tag;
        let sides = Sides::LANS.with_if(config.role.is_coupling(), Side::Interlink);
        self.originate(now, mac, Side::Host, sides, &header, &payload)?;
        self.schedule.sequence = self.schedule.sequence.wrapping_add(1);
        Ok(())
    }

    pub(super) fn handle_supervision(&mut self, now: Instant, lan: Lan, payload: &[u8]) {
        if !self.config.evaluate_supervision {
            return;
        }
        let Some(frame) = Supervision::parse(payload).ok().filter(|it| !it.node.is_group()) else {
            return count(&mut self.counters.malformed);
        };
        if frame.node != self.address {
            let Some(node) = self.nodes.enter(now, frame.node) else {
                return count(&mut self.counters.table_full);
            };
            node.kind = NodeKind::of(&frame);
            node.hear(now, lan);
        }
    }
}
