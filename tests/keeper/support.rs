//! A link with three Keepers, and one device that is asked without a link.

pub(crate) use iec61158::hal::{Duration, Instant};
pub(crate) use iec61158::node::keeper::Target;
pub(crate) use iec61158::sim::keeper::{Demand, Failure, Plan, Plant, Timetable, Tool};
pub(crate) use iec61158::type2::keeper::{State, Table};
pub(crate) use iec61158::type2::{Attachment, LinkParameters, MacId};

pub(crate) use crate::hex::hex;
use iec61158::cip::{Identity, InstanceId, Object, Router, Status};
use iec61158::objects::type2::{
    Closing, Connection, ConnectionSlot, Connections, Context, Management,
};
use iec61158::sim::{MockStore, lend};
use iec61158::type2::{Buffers, Config, Station};
use std::task::Poll;

pub(crate) const KEEPERS: [MacId; 3] = [id(1), id(2), id(3)];
pub(crate) const NODES: [MacId; 5] = [id(1), id(2), id(3), id(4), id(5)];
pub(crate) const TOOL: Tool = Tool::at(id(5));
pub(crate) const NUT: Duration = ms(5);

pub(crate) const fn id(number: u8) -> MacId {
    MacId::new(number).unwrap()
}

pub(crate) const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(crate) const fn secs(secs: u64) -> Duration {
    Duration::from_secs(secs)
}

/// UMAX is high, so that most of the NUT is empty slots, which are cheap to simulate.
pub(crate) fn plan() -> Plan {
    let plan = KEEPERS.into_iter().fold(Plan::new().with_umax(id(99)), Plan::with_keeper);
    [(4, 5, 32, 5), (4, 1, 200, 20), (1, 5, 8, 45), (3, 4, 2, 10), (4, 5, 64, 900)]
        .into_iter()
        .map(|(from, to, octets, millis)| Demand::new(id(from), id(to), octets, ms(millis)))
        .fold(plan.with_node(id(4)).with_node(id(5)), Plan::with_connection)
}

/// Another table for the same link, with the same passwords.
pub(crate) fn renamed() -> Box<Table> {
    plan().with_name("Renamed").schedule().unwrap().table()
}

/// A table with another NUT.
pub(crate) fn faster() -> Timetable {
    plan().with_nut(Duration::from_micros(4_000)).schedule().unwrap()
}

pub(crate) fn configured() -> (Plant, Timetable) {
    let (mut plant, timetable) = (Plant::new(&plan(), 1).unwrap(), plan().schedule().unwrap());
    Tool::at(id(5)).download(&mut plant, &timetable).unwrap();
    plant.run_for(ms(300));
    plant.clear_deliveries();
    (plant, timetable)
}

pub(crate) fn status(plant: &Plant, node: MacId) -> iec61158::type2::Status {
    plant.device(node).unwrap().node().station().status()
}

pub(crate) fn states(plant: &Plant) -> [Option<State>; 3] {
    KEEPERS.map(|node| plant.keeper_state(node))
}

pub(crate) fn table_of(plant: &Plant, node: MacId) -> &Table {
    plant.device(node).unwrap().management().keeper().unwrap().table()
}

pub(crate) fn refusal<T: std::fmt::Debug>(result: Result<T, Failure>) -> u8 {
    match result {
        Err(Failure::Refused { status, .. }) => status,
        other => panic!("not refused: {other:?}"),
    }
}

/// Runs for 1.4 s, and checks that each connection comes in its NUTs and in no others.
pub(crate) fn assert_produced(plant: &mut Plant, timetable: &Timetable) {
    plant.clear_deliveries();
    plant.run_for(ms(1_400));
    for (index, schedule) in timetable.schedules().iter().enumerate() {
        let got = plant.deliveries(index);
        let interval = timetable.budget().parameters.nut() * schedule.interval().into();
        assert!(interval <= timetable.plan().connections()[index].interval);
        assert!(got.count.abs_diff(1_400 / interval.as_millis()) <= 1, "{index}: {got:?}");
        assert!(got.irregular == 0 && schedule.is_due(got.cycle), "{index}: {got:?}");
    }
}

/// An application that writes down what it is told.
#[derive(Default)]
pub(crate) struct Diary {
    pub(crate) entries: Vec<String>,
    pub(crate) full: bool,
    pub(crate) local: bool,
}

impl Connections for Diary {
    fn open(&mut self, it: &Connection<'_>) {
        self.entries.push(format!("open {} {:#x}", it.instance().0, it.flows()[0].schedule.0));
    }

    fn close(&mut self, instance: InstanceId, how: Closing) {
        self.entries.push(format!("close {} {how:?}", instance.0));
    }

    fn status(&self, _: InstanceId) -> Status {
        Status::CONNECTION_FAILURE.with_extended(0x0109).with_detail(32)
    }

    fn audit(&self, _: &mut dyn Iterator<Item = Connection<'_>>) -> Result<(), Status> {
        Status::RESOURCE_UNAVAILABLE.unless(!self.full)
    }

    fn is_remote(&self) -> bool {
        !self.local
    }
}

/// The objects of a device that has everything, with room for 80 connections.
pub(crate) struct Desk {
    pub(crate) now: Instant,
    pub(crate) store: MockStore,
    pub(crate) diary: Diary,
    pub(crate) management: Management<'static>,
    station: Station<'static>,
    router: Router<'static>,
}

impl Desk {
    pub(crate) fn new() -> Self {
        Self::on(MockStore::new())
    }

    pub(crate) fn on(mut store: MockStore) -> Self {
        let (memory, slots) = (lend([0; 14_000]), lend([ConnectionSlot::EMPTY; 80]));
        let management =
            Management::new(&mut store).with_keeper(lend([Table::EMPTY; 2]), &mut store);
        let mut desk = Self {
            now: Instant::ZERO,
            management: management.with_originator(memory, slots, &mut store).unwrap(),
            store,
            diary: Diary::default(),
            station: Station::new(Instant::ZERO, &Config::new(id(7)), Buffers::default()).unwrap(),
            router: Router::new(Identity::new("Desk"), &mut [], &mut [], &mut []).unwrap(),
        };
        desk.management.keeper_mut().unwrap().handle_attachment(Attachment::Attached, Some(id(7)));
        desk.wait(Duration::ZERO);
        desk
    }

    pub(crate) fn wait(&mut self, time: Duration) {
        self.now += time;
        self.management.handle_timeout(self.now, &mut self.station, &mut self.diary);
    }

    /// Serves a request, and saves nothing.
    pub(crate) fn serve(&mut self, request: &[u8]) -> Vec<u8> {
        let (objects, mut reply): (&mut [&mut dyn Object; 0], _) = (&mut [], [0; 502]);
        let (station, router) = (&mut self.station, &mut self.router);
        let context = Context { station, router, connections: &mut self.diary, objects };
        let (len, _) =
            self.management.handle_request(self.now, context, (id(9), true), request, &mut reply);
        reply[..len].to_vec()
    }

    pub(crate) fn save_step(&mut self) -> Poll<bool> {
        self.management.poll_store(&mut self.store, &mut self.diary).map(|result| result.is_ok())
    }

    /// Serves a request and saves its changes. Gives the reply from its general status on.
    pub(crate) fn ask(&mut self, request: &str) -> Vec<u8> {
        let reply = self.serve(&hex(request));
        let saved = (0..100).map(|_| self.save_step()).find(Poll::is_ready);
        self.wait(Duration::ZERO);
        if saved == Some(Poll::Ready(true)) { reply[2..].to_vec() } else { vec![0x19, 0] }
    }

    #[track_caller]
    pub(crate) fn expect(&mut self, request: &str, reply: &str) {
        assert_eq!(self.ask(request), hex(reply), "{request}");
    }

    /// Each of these requests must succeed.
    #[track_caller]
    pub(crate) fn all(&mut self, requests: &[&str]) {
        for request in requests {
            assert_eq!(self.ask(request)[0], 0, "{request}");
        }
    }

    pub(crate) fn told(&mut self) -> Vec<String> {
        std::mem::take(&mut self.diary.entries)
    }
}

pub(crate) const EDIT: &str = "4F 02 20F3 2400";
pub(crate) const COMMIT: &str = "51 02 20F3 2400 0100";
/// Creates a connection of 32 scheduled octets every 10 ms to node 9.
pub(crate) const CREATE_SCHEDULED: &str =
    "08 02 20F3 2400 2400 0200 0500 0001 10270000 2048 00000000 0000 0600 0300 0209 2004 2401";
/// Creates one that needs no schedule.
pub(crate) const CREATE: &str = "08 02 20F3 2400 0000 0000";
pub(crate) const OBTAIN: &str = "4B 02 20F1 2401 0100 02000000 03000000 04000000";
pub(crate) const CHANGE_START: &str = "4E 02 20F1 2401";
