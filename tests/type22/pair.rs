//! Two network devices joined in memory, with a script that decides the fate of each DLPDU.

use crate::support::{ms, us};
use iec61158::hal::{Duration, Instant};
use iec61158::sim::type22::{Fate, LinePlan, StationPlan};
use iec61158::sim::{EventQueue, lend};
use iec61158::type22::message::{MessageConfig, MessageId, Peer};
use iec61158::type22::network::*;
use iec61158::type22::wire::{Dlpdu, IpSettings};
use iec61158::type22::{Event, PacketId, Priority};
use std::net::Ipv4Addr;

pub(crate) const A: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
pub(crate) const B: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 2);
pub(crate) const HOSTS: [Ipv4Addr; 2] = [A, B];
/// A retry span of 10 ms, so handles rest for 20.
pub(crate) const MESSAGES: MessageConfig =
    MessageConfig::new().with_timeout(ms(1)).with_attempts(10);

type Script = Box<dyn FnMut(usize, &Dlpdu<'_>) -> Fate>;
pub(crate) type Factory = fn(usize) -> NetworkDevice<'static>;

pub(crate) fn device(
    side: usize,
    config: NetworkConfig,
    plan: StationPlan,
    tables: NetworkTables<'static>,
) -> NetworkDevice<'static> {
    let ip = IpSettings::fixed(
        Ipv4Addr::new(192, 0, 2, side as u8 + 1),
        Ipv4Addr::new(255, 255, 255, 0),
    );
    NetworkDevice::new(config, plan.build(LinePlan::mac(side)).unwrap().with_ip(ip), tables)
        .unwrap()
}

pub(crate) fn config(side: usize) -> NetworkConfig {
    NetworkConfig::new(LinePlan::address(side))
        .with_ethernet()
        .with_retry(ms(5))
        .with_still_alive(ms(10))
}

/// Device 0 publishes packets 1 and 2 every 1 and 2 ms, to which device 1 subscribes by UDP and by
/// raw Ethernet.
pub(crate) fn publisher_or_subscriber(side: usize, slots: usize) -> NetworkDevice<'static> {
    let ([one, two], plan, tables) =
        ([1, 2].map(PacketId::from), StationPlan::new(MESSAGES), NetworkTables::default());
    if side == 1 {
        let subscriptions = lend([
            Subscription::new(one, A, Transport::Udp),
            Subscription::new(two, A, Transport::Ethernet),
        ]);
        return device(
            1,
            config(1),
            plan.consume(one, 4, ms(4)).consume(two, 4, ms(8)),
            tables.with_subscriptions(subscriptions),
        );
    }
    let publications = lend([Publication::new(one, ms(1)), Publication::new(two, ms(2))]);
    let tables = tables.with_publications(publications, vec![SubscriberSlot::EMPTY; slots].leak());
    let mut device = device(0, config(0), plan.produce(one, 4).produce(two, 4), tables);
    for id in [one, two] {
        device.station_mut().image_mut().write(id, &id.value().to_be_bytes()).unwrap();
    }
    device
}

pub(crate) struct Pair {
    pub(crate) devices: [NetworkDevice<'static>; 2],
    pub(crate) now: Instant,
    pub(crate) events: [Vec<Event>; 2],
    pub(crate) received: [Vec<Vec<u8>>; 2],
    /// The applications take messages as they come.
    pub(crate) reading: bool,
    /// Every DLPDU sent: its sender, destination and octets.
    pub(crate) log: Vec<(usize, Endpoint, Vec<u8>)>,
    factory: Factory,
    script: Script,
    flying: EventQueue<(usize, Endpoint, Vec<u8>)>,
}

impl Pair {
    /// Two devices with messages only, past their quiet start.
    pub(crate) fn new() -> Self {
        let mut pair = Self::of(|side| {
            let plan = StationPlan::new(MESSAGES).with_boxes(4, 8192).with_records(128);
            device(side, config(side), plan, NetworkTables::default())
        });
        pair.run_for(ms(20));
        pair
    }

    pub(crate) fn of(factory: Factory) -> Self {
        Self {
            devices: [0, 1].map(factory),
            now: Instant::ZERO,
            events: Default::default(),
            received: Default::default(),
            reading: true,
            log: Vec::new(),
            factory,
            script: Box::new(|_, _| Fate::Arrives),
            flying: EventQueue::new(),
        }
    }

    pub(crate) fn script(&mut self, script: impl FnMut(usize, &Dlpdu<'_>) -> Fate + 'static) {
        self.script = Box::new(script);
    }

    /// Gives `fate` to the DLPDU that is number `victim`, from 0, among those `counted`.
    pub(crate) fn afflict(&mut self, victim: usize, fate: Fate, counted: fn(&Dlpdu<'_>) -> bool) {
        let mut numbers = 0..;
        self.script(move |_, dlpdu| {
            if counted(dlpdu) && numbers.next() == Some(victim) { fate } else { Fate::Arrives }
        });
    }

    pub(crate) fn restart(&mut self, side: usize) {
        self.devices[side] = (self.factory)(side);
    }

    pub(crate) fn peer(side: usize) -> Peer {
        Peer::at(HOSTS[side], LinePlan::address(side))
    }

    pub(crate) fn send(&mut self, side: usize, message: &[u8]) -> MessageId {
        self.devices[side]
            .station_mut()
            .messenger_mut()
            .send(Self::peer(1 - side), Priority::Normal, message)
            .unwrap()
    }

    /// Polls each device only when a DLPDU or its own deadline has come.
    pub(crate) fn run_for(&mut self, time: Duration) {
        let end = self.now + time;
        for _ in 0..1_000_000 {
            let deadlines = self.devices.each_ref().map(NetworkDevice::poll_at);
            let Some(next) = deadlines
                .into_iter()
                .fold(self.flying.next_at(), Instant::earliest)
                .filter(|&at| at <= end)
            else {
                self.now = end;
                return;
            };
            self.now = self.now.max(next);
            if let Some((_, (to, from, octets))) = self.flying.pop_due(self.now) {
                let _ = self.devices[to].handle_dlpdu(self.now, from, &octets);
                self.poll(to);
            } else {
                self.poll(usize::from(deadlines[0] != Some(next)));
            }
        }
        panic!("a device spins at {}", self.now);
    }

    pub(crate) fn poll(&mut self, side: usize) {
        let (device, mut buffer) = (&mut self.devices[side], [0; 1500]);
        device.handle_timeout(self.now);
        while let Some(sent) = device.poll_transmit(self.now, &mut buffer) {
            let (octets, other) = (&buffer[..sent.len], 1 - side);
            self.log.push((side, sent.to, octets.to_vec()));
            let from = match sent.to {
                Endpoint::Udp(host) if host == HOSTS[other] || host.is_broadcast() => {
                    Endpoint::Udp(HOSTS[side])
                }
                Endpoint::Ethernet(mac) if mac == LinePlan::mac(other) || mac.is_group() => {
                    Endpoint::Ethernet(LinePlan::mac(side))
                }
                _ => continue,
            };
            let delays = match (self.script)(side, &Dlpdu::parse(octets).unwrap()) {
                Fate::Arrives => vec![us(0)],
                Fate::Late(delay) => vec![delay],
                Fate::Repeated(delay) => vec![us(0), delay],
                _ => vec![],
            };
            for delay in delays {
                self.flying.schedule(self.now + us(50) + delay, (other, from, octets.to_vec()));
            }
        }
        self.events[side].extend(std::iter::from_fn(|| device.poll_event()));
        while let Some(message) =
            self.reading.then(|| device.station_mut().messenger_mut().receive()).flatten()
        {
            self.received[side].push(message.data.to_vec());
        }
    }
}
