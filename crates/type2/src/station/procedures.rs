//! What a station does with the management Lpackets that it receives and sends (6.5 to 6.12,
//! 7.2.3.5, 7.2.6.3). From the standard.

use super::outbox::Debts;
use super::{Attachment, Station, SystemClock};
use crate::wire::{LinkConfig, Lpacket, Message, Tui, TuiFlags};
use crate::{MacId, Tag};
use iec61158_core::{ConfigError, count};
use iec61158_hal::Instant;
use iec61158_hal::token_bus::{Burst, Channels};

const ALIVE_LPACKETS: u8 = 3;

impl Station<'_> {
    #[inline]
    pub(super) fn take_lpacket(&mut self, burst: &Burst, source: MacId, lpacket: Lpacket<'_>) {
        if let Tag::Fixed(_, destination) = lpacket.tag
            && destination.includes(self.link.mac_id())
        {
            let broadcast = destination.includes(None);
            let accepted = lpacket.message().is_ok_and(|message| {
                message.is_none_or(|message| self.take_message(burst, source, broadcast, message))
            });
            if !accepted {
                count(&mut self.link.journal.counters.bad_messages);
            }
        }
    }

    /// Returns whether the message made sense.
    fn take_message(
        &mut self,
        burst: &Burst,
        source: MacId,
        broadcast: bool,
        message: Message,
    ) -> bool {
        let on_link = matches!(self.monitor.state, Attachment::ImAlive | Attachment::Attached);
        let follows_changes = on_link || self.monitor.state == Attachment::ListenOnly;
        match message {
            Message::PingRequest { client } if on_link => {
                self.outbox.owed.ping_replies.set(client.get(), true);
            }
            Message::Wami { request, response: None } if broadcast && on_link => {
                let fitted = self.config.channels;
                let is_server = fitted.intersects(Channels::REDUNDANT);
                if is_server && burst.channels.contains(Channels::ACCESS_PORT) {
                    self.outbox.owed.wami_replies.set(request.get(), true);
                }
            }
            Message::Wami { response: Some(host), .. }
                if !broadcast && self.wami_deadline != Instant::MAX =>
            {
                self.answer_wami(Some(host));
            }
            Message::PingRequest { .. } | Message::PingReply { .. } => {}
            Message::Wami { .. } | Message::Debug { .. } => {}
            _ if !broadcast => return false,
            Message::Moderator(moderator) => {
                self.monitor.take_moderator(burst.end, moderator, &mut self.link);
            }
            Message::ImAlive { source: announced } => {
                self.outbox.alive_in_nut = self.outbox.alive_in_nut.saturating_add(1);
                return announced == source;
            }
            Message::Tui(tui) => self.take_tui(tui),
            Message::LinkParameters(config) if follows_changes => {
                return self.take_config(config).is_ok();
            }
            Message::TMinus { start_count } if follows_changes => {
                return self.link.start_countdown(start_count).is_ok();
            }
            Message::TimeDistribution(time) if self.link.status().access.transmits() => {
                self.clock = SystemClock::from_message(time, &self.link.status()).or(self.clock);
            }
            _ => {}
        }
        true
    }

    pub(super) fn take_tui(&mut self, tui: Tui) {
        if tui.flags.contains(TuiFlags::NETWORK_CHANGE) {
            self.monitor.network_is_changing();
        } else if tui.flags.contains(TuiFlags::KEEPER_ACTIVE | TuiFlags::KEEPER_CONFIGURED) {
            self.table = (tui.unique_id, tui.flags);
            self.link.use_channels(tui.flags.channels());
        }
    }

    fn take_config(&mut self, config: LinkConfig) -> Result<(), ConfigError> {
        self.link.set_pending(None, config.parameters)?;
        self.pending_table = Some((config.unique_id, config.flags));
        self.link.use_channels(config.flags.channels());
        Ok(())
    }

    /// A node does not hear itself, so it acts on its own broadcasts once they have left.
    pub(super) fn take_own(&mut self, now: Instant, paid: Debts) {
        // Both were checked when they were accepted.
        if let Some((_, config)) = paid.config {
            _ = self.take_config(config);
        }
        if let Some((_, start_count)) = paid.countdown {
            _ = self.link.start_countdown(start_count);
        }
        if paid.alive {
            self.alive_sent = self.alive_sent.saturating_add(1);
            if self.alive_sent >= ALIVE_LPACKETS && self.monitor.state == Attachment::ImAlive {
                self.monitor.enter(Attachment::Attached, now, &mut self.link);
            }
        }
    }

    pub(super) fn answer_wami(&mut self, host: Option<MacId>) {
        (self.wami_deadline, self.wami_answer) = (Instant::MAX, Some(host));
        self.outbox.owed.wami_request = false;
    }
}
