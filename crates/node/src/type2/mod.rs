//! A ControlNet node: a [`Station`] on a [`TokenBusPhy`], with a port for an IP stack.

mod ethernet;

pub use ethernet::{EthernetPort, FrameSlot};

use ethernet::Inbox;
use iec61158_hal::token_bus::{MAX_DLPDU_LEN, Report, TokenBusPhy};
use iec61158_hal::{Duration, Instant};
use iec61158_type2::{Event, Indication, Service, Station};

/// Reports that one poll takes from the PHY.
const REPORTS_PER_POLL: usize = 16;
/// How long after a DLPDU the next node may still start.
const TURNAROUND: Duration = Duration::from_micros(13);

/// What a device does with its link.
///
/// Both methods run inside [`Node::poll`], and so within its deadlines: they should copy and queue,
/// and leave slow work for later.
pub trait Application {
    /// Something has happened. At [`Event::Tone`], queue the NUT's scheduled data.
    fn handle_event(&mut self, now: Instant, station: &mut Station<'_>, event: Event);

    /// An Lpacket has passed the station's filters.
    fn handle_indication(
        &mut self,
        now: Instant,
        station: &mut Station<'_>,
        indication: Indication<'_>,
    );
}

/// A station behind one `poll`.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Node<'a> {
    station: Station<'a>,
    dlpdus: &'a mut [[u8; MAX_DLPDU_LEN]; 2],
    inbox: Inbox<'a>,
    reports_left: bool,
}

impl<'a> Node<'a> {
    /// A node that keeps the DLPDU coming in and the one going out in `dlpdus`.
    pub fn new(station: Station<'a>, dlpdus: &'a mut [[u8; MAX_DLPDU_LEN]; 2]) -> Self {
        Self { station, dlpdus, inbox: Inbox::new(&mut []), reports_left: false }
    }

    /// Keeps IP and Ethernet Lpackets in `slots` for [`ethernet`](Self::ethernet), and does not
    /// show them to the application.
    pub fn with_ethernet(mut self, slots: &'a mut [FrameSlot]) -> Self {
        self.station.filter().enable_fixed(Service::IP);
        self.station.filter().enable_fixed(Service::ETHERNET);
        Self { inbox: Inbox::new(slots), ..self }
    }

    /// The station.
    pub const fn station(&self) -> &Station<'a> {
        &self.station
    }

    /// The station, for requests. Read [`poll_at`](Self::poll_at) again afterwards.
    pub const fn station_mut(&mut self) -> &mut Station<'a> {
        &mut self.station
    }

    /// The link as an Ethernet controller, for an IP stack to use between polls.
    pub fn ethernet(&mut self) -> EthernetPort<'_, 'a> {
        EthernetPort { station: &mut self.station, inbox: &mut self.inbox }
    }

    /// Does what is due. Call it whenever the PHY has a report, and at [`poll_at`](Self::poll_at).
    pub fn poll(
        &mut self,
        now: Instant,
        phy: &mut dyn TokenBusPhy,
        application: &mut dyn Application,
    ) {
        let Self { station, dlpdus: [incoming, outgoing], inbox, reports_left } = self;
        *reports_left = true;
        for _ in 0..REPORTS_PER_POLL {
            match phy.report(incoming) {
                Some(Report::Burst(burst)) => {
                    let octets = incoming.get(..burst.len).unwrap_or_default();
                    let Some(mut arrivals) = station.handle_burst(burst, octets) else { continue };
                    // This node's own slot may be next, and cannot wait for the application.
                    if now < burst.end + TURNAROUND && is_due(station, now) {
                        serve(now, station, phy, outgoing, application);
                    }
                    while let Some(indication) = station.poll_receive(&mut arrivals) {
                        if !inbox.take(indication) {
                            application.handle_indication(now, station, indication);
                        }
                    }
                }
                Some(Report::Sent(outcome)) => station.handle_sent(now, outcome),
                Some(_) => {}
                None => {
                    *reports_left = false;
                    break;
                }
            }
        }
        if !*reports_left && is_due(station, now) {
            serve(now, station, phy, outgoing, application);
        }
        tell(now, station, application);
    }

    /// When to poll, unless the PHY has a report sooner. That may be in the past.
    #[inline]
    pub fn poll_at(&self) -> Option<Instant> {
        if self.reports_left { Some(Instant::ZERO) } else { self.station.poll_at() }
    }
}

#[inline]
fn is_due(station: &Station<'_>, now: Instant) -> bool {
    station.poll_at().is_some_and(|at| at <= now)
}

/// Moves the station's time on, lets the application queue for a new NUT, and transmits.
fn serve(
    now: Instant,
    station: &mut Station<'_>,
    phy: &mut dyn TokenBusPhy,
    outgoing: &mut [u8; MAX_DLPDU_LEN],
    application: &mut dyn Application,
) {
    station.handle_timeout(now);
    tell(now, station, application);
    if is_due(station, now)
        && let Some((transmission, octets)) = station.poll_transmit(now, phy.carrier(), outgoing)
    {
        phy.transmit(transmission, octets);
    }
}

#[inline]
fn tell(now: Instant, station: &mut Station<'_>, application: &mut dyn Application) {
    while let Some(event) = station.poll_event() {
        application.handle_event(now, station, event);
    }
}
