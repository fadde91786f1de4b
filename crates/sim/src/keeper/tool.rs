//! Link scheduling software: a client of the Keepers and of the originators (7.3.4.8, 7.4.6).

use super::table::{DEVICE_ID, PORT, application_path, octets, parameters};
use super::{Plant, Timetable};
use iec61158_cip::Message;
use iec61158_core::{DecodeError, Reader};
use iec61158_hal::{Duration, Instant};
use iec61158_node::keeper::Target;
use iec61158_type2::keeper::Table;
use iec61158_type2::wire::ResourceHolder;
use iec61158_type2::{Attachment, MacId};
use std::fmt;
use std::task::Poll;

const KEEPER: [u8; 4] = [0x20, 0xF1, 0x24, 1];
const SCHEDULING: [u8; 4] = [0x20, 0xF2, 0x24, 0];
const SESSION: [u8; 4] = [0x20, 0xF2, 0x24, 1];
const CONFIGURATION: [u8; 4] = [0x20, 0xF3, 0x24, 0];
const ORIGINATOR_DATA: [u8; 8] = [0x20, 0xF1, 0x24, 1, 0x31, 0, 0x05, 0x01];

/// The data in one request, which leaves room for its path and its counts.
const PART_LEN: usize = 480;
/// How often the resource and the sessions are kept alive.
const KEEP_ALIVE: Duration = Duration::from_secs(15);
/// How long the tool waits for a link to start.
const START_TIME: Duration = Duration::from_secs(20);

/// Why a tool's work has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// The tool's own node has no power, or no Keeper has come to answer on the link.
    NoLink,
    /// A request was not answered.
    NoReply(Target),
    /// A request was refused.
    Refused {
        /// By whom.
        by: Target,
        /// Its service.
        service: u8,
        /// The general status.
        status: u8,
    },
    /// A reply made no sense, or told of connections that are not the plan's.
    Unexpected,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |target| match target {
            Target::Node(node) => format!("node {node}"),
            Target::Keepers => "the active Keeper".into(),
        };
        match *self {
            Self::NoLink => f.write_str("the tool found no link with a Keeper"),
            Self::NoReply(to) => write!(f, "{} did not answer", name(to)),
            Self::Refused { by, service, status } => {
                write!(f, "{} refused service {service:#04x} with status {status:#04x}", name(by))
            }
            Self::Unexpected => f.write_str("a reply did not agree with the plan"),
        }
    }
}

impl std::error::Error for Failure {}

impl From<DecodeError> for Failure {
    fn from(_: DecodeError) -> Self {
        Self::Unexpected
    }
}

/// A tool that runs on one of a plant's nodes, and learns of the others only over the link.
/// Its methods let the plant run until they are done.
#[derive(Clone, Debug)]
pub struct Tool {
    node: MacId,
    /// When the resource and the sessions were last kept alive, during a download.
    kept_alive: Instant,
    sessions: Vec<MacId>,
}

impl Tool {
    /// A tool on this node.
    pub const fn at(node: MacId) -> Self {
        Self { node, kept_alive: Instant::ZERO, sessions: Vec::new() }
    }

    /// Sends a request for the message router, and gives the whole reply.
    pub fn exchange(
        &self,
        plant: &mut Plant,
        to: Target,
        request: &[u8],
    ) -> Result<Vec<u8>, Failure> {
        let (device, now) = plant.device_mut(self.node).ok_or(Failure::NoLink)?;
        device.request(now, to, request).map_err(|_| Failure::NoReply(to))?;
        loop {
            plant.run_for(Duration::from_micros(500));
            if let Poll::Ready(reply) = plant.device(self.node).ok_or(Failure::NoLink)?.reply() {
                return reply.map(Vec::from).map_err(|_| Failure::NoReply(to));
            }
        }
    }

    /// Asks for a service, and gives the data of a reply that succeeds.
    pub fn ask(
        &self,
        plant: &mut Plant,
        to: Target,
        service: u8,
        path: &[u8],
        data: &[u8],
    ) -> Result<Vec<u8>, Failure> {
        let request = [&[service, (path.len() / 2) as u8], path, data].concat();
        match Message::parse(&self.exchange(plant, to, &request)?)? {
            Message::Reply(reply) if reply.status == 0 => Ok(reply.data.into()),
            Message::Reply(reply) => {
                Err(Failure::Refused { by: to, service, status: reply.status })
            }
            Message::Request { .. } => Err(Failure::Unexpected),
        }
    }

    /// Waits until the link has started and a Keeper answers on it.
    pub fn await_link(&self, plant: &mut Plant) -> Result<(), Failure> {
        let attached = |plant: &Plant| {
            let status = plant.device(self.node).map(|it| it.node().station().status());
            status.is_some_and(|status| status.attachment == Attachment::Attached)
        };
        plant.run_until(START_TIME, attached).ok_or(Failure::NoLink)?;
        let state = [&KEEPER[..], &[0x30, 0]].concat();
        self.ask(plant, Target::Keepers, 0x0E, &state, &[]).map(drop).map_err(|_| Failure::NoLink)
    }

    /// Obtains the network resource.
    pub fn obtain(&self, plant: &mut Plant) -> Result<(), Failure> {
        self.resource(plant, 0x4B)
    }

    /// Holds it for another 60 s.
    pub fn hold(&self, plant: &mut Plant) -> Result<(), Failure> {
        self.resource(plant, 0x4C)
    }

    /// Releases it.
    pub fn release(&self, plant: &mut Plant) -> Result<(), Failure> {
        self.resource(plant, 0x4D)
    }

    /// Starts a change in all Keepers, and sets all of `table`. Gives the number of sets.
    pub fn send_table(&self, plant: &mut Plant, table: &Table) -> Result<u16, Failure> {
        let mut lists = vec![(0_u16, Vec::new())];
        for attribute in (1..=99).chain([0xFF, 0x100, 0x101, 0x103, 0x104]) {
            let entry =
                [&u16::to_le_bytes(attribute), table.get(attribute).unwrap_or_default()].concat();
            match lists.last_mut().filter(|(_, list)| list.len() + entry.len() <= PART_LEN) {
                Some((count, list)) => (*count, _) = (*count + 1, list.extend(entry)),
                None => lists.push((1, entry)),
            }
        }
        self.ask(plant, Target::Keepers, 0x4E, &KEEPER, &[])?;
        for (count, list) in &lists {
            self.ask(
                plant,
                Target::Keepers,
                0x04,
                &KEEPER,
                &[&count.to_le_bytes(), &list[..]].concat(),
            )?;
        }
        let parts = table.get(0x105).unwrap_or_default().chunks(PART_LEN);
        let sets = lists.len() + parts.len();
        for (offset, part) in (0..).step_by(PART_LEN / 2).zip(parts) {
            let data =
                octets(|out| _ = out.u16_le((part.len() / 2) as u16).u16_le(offset).bytes(part));
            self.ask(plant, Target::Keepers, 0x53, &ORIGINATOR_DATA, &data)?;
        }
        Ok(sets as u16)
    }

    /// Completes the change. The link has changed when this returns.
    pub fn complete(&self, plant: &mut Plant, sets: u16) -> Result<(), Failure> {
        self.ask(plant, Target::Keepers, 0x4F, &KEEPER, &sets.to_le_bytes()).map(drop)
    }

    /// Gives the producers their connections, and schedules the link as 7.4.6 describes.
    pub fn download(&mut self, plant: &mut Plant, timetable: &Timetable) -> Result<(), Failure> {
        let plan = timetable.plan();
        self.await_link(plant)?;
        self.obtain(plant)?;
        (self.kept_alive, self.sessions) = (plant.now(), Vec::new());
        for &node in plan.nodes.keys().filter(|&&node| plan.produced_by(node).next().is_some()) {
            self.keep_alive(plant)?;
            self.configure(plant, timetable, node)?;
            self.write_schedules(plant, timetable, node)?;
        }
        self.keep_alive(plant)?;
        let sets = self.send_table(plant, &timetable.table())?;
        self.keep_alive(plant)?;
        self.complete(plant, sets)?;
        while let Some(&node) = self.sessions.last() {
            self.keep_alive(plant)?;
            let password = timetable.password(node);
            let data = octets(|out| _ = out.u32_le(password).u16_le(1).bytes(&[PORT, node.get()]));
            self.ask(plant, Target::Node(node), 0x51, &SESSION, &data)?;
            self.ask(plant, Target::Node(node), 0x09, &SESSION, &[])?;
            self.sessions.pop();
        }
        self.release(plant)
    }

    /// Replaces the connections in a node's Connection Configuration object.
    pub fn configure(
        &self,
        plant: &mut Plant,
        timetable: &Timetable,
        node: MacId,
    ) -> Result<(), Failure> {
        let mut ask = |service, data: &[u8]| {
            self.ask(plant, Target::Node(node), service, &CONFIGURATION, data)
        };
        ask(0x4F, &[])?;
        ask(0x09, &[])?;
        for (_, demand) in timetable.plan().produced_by(node) {
            // Modeless data to the target, and a null connection back; class 1, cyclic.
            let data = octets(|out| {
                out.u16_le(0x0024).u16_le(3).u16_le(3).bytes(&DEVICE_ID);
                out.u16_le(5).bytes(&[0, 0x01]).u32_le(demand.interval.as_micros() as u32);
                out.u16_le(parameters(demand)).zeros(6);
                out.u16_le(6)
                    .bytes(&[3, 0, PORT, demand.to.get()])
                    .bytes(&application_path(demand));
            });
            ask(0x08, &data)?;
        }
        ask(0x51, &[1, 0]).map(drop)
    }

    /// Opens a scheduling session, reads the connections, writes their schedules and breaks them.
    fn write_schedules(
        &mut self,
        plant: &mut Plant,
        timetable: &Timetable,
        node: MacId,
    ) -> Result<(), Failure> {
        let to = Target::Node(node);
        self.ask(plant, to, 0x08, &SCHEDULING, &[1, 0, 1, 0, PORT, node.get()])?;
        self.sessions.push(node);
        let (mut wanted, mut entries) = (timetable.plan().produced_by(node).peekable(), Vec::new());
        let mut next = 0_u32;
        while wanted.peek().is_some() {
            let reply = self.ask(plant, to, 0x4C, &SESSION, &next.to_le_bytes())?;
            let mut input = Reader::new(&reply);
            let count =
                Some(input.u16_le()?).filter(|&count| count > 0).ok_or(Failure::Unexpected)?;
            for _ in 0..count {
                let (index, there) = (input.u32_le()?, input.u16_le()?);
                input.bytes(10)?;
                input.u16_le().and_then(|words| input.bytes(2 * usize::from(words)))?;
                let demand = wanted.next().filter(|(_, demand)| parameters(demand) == there);
                let (in_plan, _) = demand.ok_or(Failure::Unexpected)?;
                entries.extend(index.to_le_bytes());
                entries.extend([timetable.schedules()[in_plan].0, 0]);
                next = index.saturating_add(1);
            }
        }
        self.ask(plant, to, 0x4F, &SESSION, &[4, 0])?;
        for part in entries.chunks(PART_LEN) {
            let count = (part.len() / 6) as u16;
            self.ask(plant, to, 0x4D, &SESSION, &[&count.to_le_bytes(), part].concat())?;
        }
        self.ask(plant, to, 0x50, &SESSION, &[]).map(drop)
    }

    fn keep_alive(&mut self, plant: &mut Plant) -> Result<(), Failure> {
        if plant.now() - self.kept_alive >= KEEP_ALIVE {
            self.kept_alive = plant.now();
            self.hold(plant)?;
            for &node in &self.sessions {
                self.ask(plant, Target::Node(node), 0x4B, &SESSION, &[])?;
            }
        }
        Ok(())
    }

    fn resource(&self, plant: &mut Plant, service: u8) -> Result<(), Failure> {
        let serial = self.node.get().into();
        let holder = ResourceHolder { vendor: 0xFFFF, serial, class: 1, instance: 1 };
        self.ask(plant, Target::Keepers, service, &KEEPER, &octets(|out| holder.write(out)))
            .map(drop)
    }
}
