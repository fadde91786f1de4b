//! Stations joined datagram by datagram, with a test deciding the fate of each, and an account
//! of every DLSDU.

use iec61158::hal::udp::Route;
use iec61158::hal::{Duration, Instant};
use iec61158::sim::EventQueue;
use iec61158::sim::type17::storage;
use iec61158::type17::wire::{Kind, MAX_PDU_LEN, Pdu};
use iec61158::type17::*;
use std::rc::Rc;

pub(crate) const SERVICES: [Service; 5] =
    [Service::Uus, Service::Aus, Service::Ass, Service::Mus, Service::Mss];
pub(crate) const ACKNOWLEDGED: [Service; 2] = [Service::Aus, Service::Ass];
/// The delay of a datagram that nothing befalls.
pub(crate) const HOP: Duration = Duration::from_micros(50);

pub(crate) const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The DLSAP that every station has for `service`.
pub(crate) const fn sap(service: Service) -> Sap {
    Sap::user(service as u16)
}

/// Station `index + 1` of domain 1.
pub(crate) const fn id(index: usize) -> StationId {
    StationId::new(1, index as u8 + 1)
}

pub(crate) fn config(index: usize) -> Config<'static> {
    Config::new(id(index).into(), Timing::LAN)
}

pub(crate) fn request(service: Service, to: usize) -> Request {
    match service.is_multipoint() {
        true => Request::to_all(sap(service), Scope::Domain),
        false => Request::to(sap(service), id(to)),
    }
}

/// A datagram on its way to one end node.
#[derive(Clone, Debug)]
pub(crate) struct Packet {
    pub(crate) sent: Instant,
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) channel: Channel,
    pub(crate) route: Route,
    pub(crate) octets: Rc<[u8]>,
}

impl Packet {
    pub(crate) fn pdu(&self) -> Pdu<'_> {
        Pdu::parse(&self.octets).unwrap()
    }

    /// Whether it belongs to a user's DLSAP, and so is no probe or key announcement.
    pub(crate) fn is_users(&self) -> bool {
        !self.pdu().sap.is_management()
    }

    pub(crate) fn is_data(&self) -> bool {
        self.is_users() && self.pdu().kind.is_data()
    }

    pub(crate) fn is_response(&self) -> bool {
        self.is_users() && matches!(self.pdu().kind, Kind::AusResponse(_) | Kind::AssResponse(_))
    }
}

/// The delays of a datagram's copies.
pub(crate) type Fate = [Option<Duration>; 2];
pub(crate) const PASS: Fate = [Some(HOP), None];
pub(crate) const LOSE: Fate = [None, None];

/// What the sender has been told of a DLSDU.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unit {
    pub(crate) confirm: Option<Result<(), Failure>>,
    /// For ASS, by side of the destination.
    pub(crate) outcomes: [Option<Result<(), Failure>>; 2],
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Delivery {
    pub(crate) unit: usize,
    pub(crate) at: Instant,
    pub(crate) sequence_error: bool,
}

pub(crate) struct End {
    pub(crate) station: Station<'static>,
    pub(crate) powered: bool,
    pub(crate) reading: bool,
    pub(crate) got: Vec<Delivery>,
    /// The unit of each request since the station started.
    requests: Vec<usize>,
}

pub(crate) struct Net {
    pub(crate) now: Instant,
    pub(crate) ends: Vec<End>,
    pub(crate) units: Vec<Unit>,
    /// Every datagram sent, unless this is set to `None`.
    pub(crate) log: Option<Vec<Packet>>,
    fate: Box<dyn FnMut(&Packet) -> Fate>,
    flight: EventQueue<Packet>,
    buffer: Box<[u8; MAX_PDU_LEN]>,
}

/// A station with a DLSAP for each service.
pub(crate) fn station(config: Config<'static>) -> Station<'static> {
    with_saps(Station::new(config, storage(4, 160)).unwrap(), |qos| qos)
}

pub(crate) fn with_saps(
    mut station: Station<'static>,
    adjust: impl Fn(Qos) -> Qos,
) -> Station<'static> {
    for service in SERVICES {
        station.bind(sap(service), adjust(Qos::new(service))).unwrap();
    }
    station
}

fn content(unit: usize, len: usize) -> impl Iterator<Item = u8> {
    let filler = (4..len).map(move |index| (index * 31 + unit + len) as u8);
    (unit as u32).to_le_bytes().into_iter().chain(filler)
}

impl Net {
    /// The stations, once their silence is over.
    pub(crate) fn new(stations: impl IntoIterator<Item = Station<'static>>) -> Self {
        let end =
            |station| End { station, powered: true, reading: true, got: vec![], requests: vec![] };
        let mut net = Self {
            now: Instant::ZERO,
            ends: stations.into_iter().map(end).collect(),
            units: Vec::new(),
            log: Some(Vec::new()),
            fate: Box::new(|_| PASS),
            flight: EventQueue::new(),
            buffer: Box::new([0; MAX_PDU_LEN]),
        };
        net.run(ms(2000));
        net
    }

    pub(crate) fn of(count: usize) -> Self {
        Self::new((0..count).map(config).map(station))
    }

    pub(crate) fn set_fate(&mut self, fate: impl FnMut(&Packet) -> Fate + 'static) {
        self.fate = Box::new(fate);
    }

    pub(crate) fn lose(&mut self, mut lost: impl FnMut(&Packet) -> bool + 'static) {
        self.set_fate(move |packet| if lost(packet) { LOSE } else { PASS });
    }

    pub(crate) fn mend(&mut self) {
        self.set_fate(|_| PASS);
    }

    pub(crate) fn at(&mut self, index: usize) -> &mut Station<'static> {
        &mut self.ends[index].station
    }

    /// Replaces a station with one that knows nothing. What is in flight stays so.
    pub(crate) fn restart(&mut self, index: usize) {
        let end = &mut self.ends[index];
        (end.station, end.requests) = (station(*end.station.config()), Vec::new());
    }

    pub(crate) fn try_send(
        &mut self,
        from: usize,
        request: Request,
        len: usize,
    ) -> Result<usize, SendError> {
        let (unit, end) = (self.units.len(), &mut self.ends[from]);
        let id = end.station.send(self.now, request, &content(unit, len).collect::<Vec<_>>())?;
        assert_eq!(id.number() as usize, end.requests.len());
        end.requests.push(unit);
        self.units.push(Unit { confirm: None, outcomes: [None; 2] });
        Ok(unit)
    }

    /// Makes a request, letting time pass while the queue is full. Returns its unit.
    pub(crate) fn send(&mut self, from: usize, request: Request, len: usize) -> usize {
        for _ in 0..20_000 {
            match self.try_send(from, request, len) {
                Err(SendError::QueueFull) => self.run(ms(1)),
                result => return result.unwrap(),
            }
        }
        panic!("the queue stayed full");
    }

    /// Sends `count` DLSDUs from the first station to the second.
    pub(crate) fn burst(&mut self, service: Service, count: usize) -> Vec<usize> {
        (0..count).map(|_| self.send(0, request(service, 1), 8)).collect()
    }

    /// Lets every request end.
    pub(crate) fn settle(&mut self) {
        self.run(ms(6000));
    }

    pub(crate) fn run(&mut self, time: Duration) {
        let end = self.now + time;
        for _ in 0..10_000_000 {
            (0..self.ends.len()).for_each(|index| self.serve(index));
            let powered = self.ends.iter().filter(|end| end.powered);
            let next = powered
                .map(|end| end.station.poll_at())
                .fold(self.flight.next_at(), Instant::earliest);
            let Some(next) = next.filter(|&at| at <= end) else { return self.now = end };
            self.now = self.now.max(next);
            if let Some((_, packet)) = self.flight.pop_due(self.now) {
                self.inject(&packet);
            }
        }
        panic!("a station spins at {}", self.now);
    }

    pub(crate) fn inject(&mut self, packet: &Packet) {
        let config = self.ends[packet.from].station.config();
        let source = config.addressing().address(config.node(), packet.channel).unwrap();
        if let End { station, powered: true, .. } = &mut self.ends[packet.to] {
            station.handle_datagram(self.now, packet.channel, source, &packet.octets);
        }
    }

    fn serve(&mut self, from: usize) {
        if !self.ends[from].powered {
            return;
        }
        self.ends[from].station.handle_timeout(self.now);
        while let Some(sent) = self.ends[from].station.poll_transmit(self.now, &mut self.buffer) {
            let octets = Rc::from(&self.buffer[..sent.len]);
            for (channel, route) in Channel::ALL.into_iter().zip(sent.routes) {
                route.inspect(|&route| self.launch(from, channel, route, &octets));
            }
        }
        let end = &mut self.ends[from];
        while let Some(indication) =
            end.reading.then(|| end.station.receive(&mut *self.buffer).unwrap()).flatten()
        {
            let dlsdu = &self.buffer[..indication.len];
            let unit = u32::from_le_bytes(*dlsdu.first_chunk().unwrap()) as usize;
            assert!(
                content(unit, dlsdu.len()).eq(dlsdu.iter().copied()),
                "unit {unit} has changed"
            );
            end.got.push(Delivery {
                unit,
                at: self.now,
                sequence_error: indication.sequence_error,
            });
        }
        while let Some(event) = end.station.poll_event() {
            let (request, side, result) = match event {
                Event::Confirm { request, result, .. } => (request, None, result),
                Event::Outcome { request, node, result, .. } => (request, Some(node.side), result),
                _ => unreachable!(),
            };
            let unit = &mut self.units[end.requests[request.number() as usize]];
            let place = side.map_or(&mut unit.confirm, |side| &mut unit.outcomes[side as usize]);
            assert!(place.replace(result).is_none(), "{event:?} came twice");
        }
    }

    fn launch(&mut self, from: usize, channel: Channel, route: Route, octets: &Rc<[u8]>) {
        let address = *route.destination.ip();
        for (to, end) in self.ends.iter().enumerate() {
            let config = end.station.config();
            if address.is_multicast() && to != from
                || config.addressing().address(config.node(), channel) == Some(address)
            {
                let packet =
                    Packet { sent: self.now, from, to, channel, route, octets: octets.clone() };
                for delay in (self.fate)(&packet).into_iter().flatten() {
                    self.flight.schedule(self.now + delay, packet.clone());
                }
                self.log.iter_mut().for_each(|log| log.push(packet.clone()));
            }
        }
    }

    /// The users' datagrams since this was last called.
    pub(crate) fn take_log(&mut self) -> Vec<Packet> {
        self.log.replace(Vec::new()).unwrap().into_iter().filter(Packet::is_users).collect()
    }

    pub(crate) fn got(&self, index: usize) -> Vec<usize> {
        self.ends[index].got.iter().map(|delivery| delivery.unit).collect()
    }

    /// The last word on `unit` for a station that is not redundant.
    pub(crate) fn result(&self, unit: usize, service: Service) -> Option<Result<(), Failure>> {
        match self.units[unit].confirm {
            Some(Ok(())) if service == Service::Ass => self.units[unit].outcomes[0],
            confirm => confirm,
        }
    }

    /// Checks that `units` reached station `to` once each and in order, or were reported as
    /// failed. Returns the failures.
    #[track_caller]
    pub(crate) fn audit(&self, service: Service, units: &[usize], to: usize) -> Vec<Failure> {
        let mut got = self.got(to);
        got.retain(|unit| units.binary_search(unit).is_ok());
        assert!(
            got.is_sorted_by(|earlier, later| earlier < later),
            "{service:?} repeated or reordered"
        );
        let failure = |&unit: &usize| {
            let result = self
                .result(unit, service)
                .unwrap_or_else(|| panic!("unit {unit} was never settled"));
            assert!(
                result.is_err() || got.binary_search(&unit).is_ok(),
                "{service:?} lost unit {unit} silently"
            );
            result.err()
        };
        units.iter().filter_map(failure).collect()
    }
}
