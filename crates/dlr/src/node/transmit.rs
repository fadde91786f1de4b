//! Builds the frames that are due, from the state at the moment they leave.

use super::{Reply, RingNode};
use crate::station::{Job, Side};
use crate::supervisor::FORWARDING;
use crate::wire::{
    ADVERTISE_GROUP, ANNOUNCE_GROUP, BEACON_GROUP, Body, Frame, LEARNING_GROUP, NEIGHBOR_GROUP,
    PortStatus, SignOn,
};
use iec61158_core::ethernet::VlanTag;
use iec61158_hal::mac::{Egress, MIN_FRAME_LEN};
use iec61158_hal::{Instant, MacAddress};

/// A frame that a [`RingNode`] has put at the start of a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Transmit {
    /// Where it is to leave.
    pub egress: Egress,
    /// Its length, at least 60.
    pub len: usize,
    job: Option<(Job, Side)>,
}

impl RingNode<'_> {
    /// Builds the next frame that is due. At most 20 are due at once.
    pub fn poll_transmit(
        &mut self,
        _now: Instant,
        buffer: &mut [u8; MIN_FRAME_LEN],
    ) -> Option<Transmit> {
        loop {
            let (job, side) = self.station.next_job()?;
            if let Some(transmit) = self.write_job(job, side, buffer) {
                return Some(transmit);
            }
        }
    }

    /// Makes a frame of [`poll_transmit`](Self::poll_transmit) due again, because the driver had
    /// no room for it.
    pub fn handle_busy(&mut self, refused: Transmit) {
        if let Some((job, side)) = refused.job {
            self.station.resend(job, side.into());
        }
    }

    pub(super) fn write_reply(
        &mut self,
        reply: Reply,
        arrival: Side,
        buffer: &mut [u8],
    ) -> Option<Transmit> {
        let (side, len) = match reply {
            Reply::Neighbor { request_port, id } => {
                let frame =
                    self.frame(NEIGHBOR_GROUP, Body::NeighborCheckResponse { request_port });
                let frame = Frame { source_port: arrival.number(), sequence_id: id, ..frame };
                (arrival, frame.write(buffer).ok()?)
            }
            Reply::PassSignOn(extension) => extension.apply(buffer, arrival, self.station.me)?,
            Reply::ResumeSignOn(node) => {
                self.station.sequence_id = self.station.sequence_id.wrapping_add(1);
                (FORWARDING, self.write_sign_on(node.mac, buffer)?)
            }
        };
        Some(Transmit { egress: Egress::Port(self.port(side)?), len, job: None })
    }

    /// `None` if the frame has lost its purpose or its link since it became due.
    fn write_job(&self, job: Job, side: Side, buffer: &mut [u8]) -> Option<Transmit> {
        let (supervisor, gateway) = (self.supervisor.as_deref(), self.gateway.as_deref());
        let sent = |egress, len| Some(Transmit { egress, len, job: Some((job, side)) });
        let port = self.port(side).filter(|_| self.station.up.contains(side)).map(Egress::Port);
        let report = |bits| {
            let status = Body::Status(PortStatus::from_bits_retain(bits));
            Some(self.frame(self.follower.leader?.node.mac, status))
        };
        let frame = match job {
            Job::Beacon => {
                let frame = self.frame(BEACON_GROUP, Body::Beacon(supervisor?.beacon()?));
                Frame { sequence_id: supervisor?.beacon_id, ..frame }
            }
            Job::LinkStatus => report(self.station.up.0)?,
            Job::Announce => {
                self.frame(ANNOUNCE_GROUP, Body::Announce(supervisor?.beacon()?.state))
            }
            Job::LocateFault => self.frame(ANNOUNCE_GROUP, Body::LocateFault),
            Job::NeighborCheck => {
                let frame = self.frame(NEIGHBOR_GROUP, Body::NeighborCheckRequest);
                Frame { source_port: side.number(), ..frame }
            }
            Job::NeighborStatus => {
                report(self.follower.check.answered().0 | PortStatus::NEIGHBOR.bits())?
            }
            Job::SignOn => return sent(port?, self.write_sign_on(NEIGHBOR_GROUP, buffer)?),
            // Gateways must hear each other by just the paths that ordinary frames take.
            Job::Advertise | Job::FlushTables if self.blocked() == Some(side) => return None,
            Job::Advertise => self.frame(ADVERTISE_GROUP, Body::Advertise(gateway?.advertise()?)),
            Job::FlushTables => {
                let learning_update = gateway?.config.learning_update;
                self.frame(ANNOUNCE_GROUP, Body::FlushTables { learning_update })
            }
            Job::LearningUpdate => {
                let frame = Frame { tag: None, ..self.frame(LEARNING_GROUP, Body::LearningUpdate) };
                return sent(Egress::Any, frame.write(buffer).ok()?);
            }
        };
        sent(port?, frame.write(buffer).ok()?)
    }

    fn write_sign_on(&self, destination: MacAddress, buffer: &mut [u8]) -> Option<usize> {
        let list = [self.station.me.octets()];
        let frame = self.frame(destination, Body::SignOn(SignOn::new(&list).ok()?));
        Frame { source_port: FORWARDING.number(), ..frame }.write(buffer).ok()
    }

    fn frame<'b>(&self, destination: MacAddress, body: Body<'b>) -> Frame<'b> {
        Frame {
            destination,
            sender: self.station.me,
            tag: Some(VlanTag::new(7, self.station.vlan_id)),
            source_port: 0,
            sequence_id: self.station.sequence_id,
            body,
        }
    }
}
