//! What a tool puts into the Keepers (7.3.4).

use super::{Demand, Timetable};
use iec61158_core::Writer;
use iec61158_fcs::KeeperCrc;
use iec61158_type2::MacId;
use iec61158_type2::keeper::{RpiCode, Table};
use iec61158_type2::wire::TuiFlags;

/// The number of every device's ControlNet port.
pub(super) const PORT: u8 = 2;
/// Vendor, device type, product code and revision of the simulated devices.
pub(super) const DEVICE_ID: [u8; 8] = [0xFF, 0xFF, 12, 0, 1, 0, 1, 1];
const FORMAT_2: u8 = 1;

/// What `fill` appends, which is at most 16 KiB.
pub(super) fn octets(fill: impl FnOnce(&mut Writer<'_>)) -> Vec<u8> {
    let mut buffer = vec![0; 0x4000];
    let mut out = Writer::new(&mut buffer);
    fill(&mut out);
    out.written().to_vec()
}

/// The network connection parameters from producer to consumer: point to point and scheduled.
pub(super) const fn parameters(demand: &Demand) -> u16 {
    0x4800 | demand.octets
}

/// The connection path after its port segment: an assembly of the consumer.
pub(super) const fn application_path(demand: &Demand) -> [u8; 4] {
    [0x20, 0x04, 0x24, demand.from.get()]
}

impl Timetable {
    /// The Keepers' table, with its unique identifier.
    ///
    /// The entries of the connections are only for other tools to read. They take 16 octets each,
    /// and are all left out if they do not fit.
    pub fn table(&self) -> Box<Table> {
        let (plan, budget) = (&self.plan, self.budget());
        let mut table = Box::new(Table::EMPTY);
        let (data, offsets) = [true, false]
            .into_iter()
            .map(|with_connections| self.originators(with_connections))
            .find(|(data, _)| data.len() <= Table::MAX_ORIGINATOR_DATA)
            .expect("99 passwords fit");
        table.set_fragment(0, &data).expect("its length was checked");

        let mut set = |attribute, fill: &dyn Fn(&mut Writer<'_>)| {
            table.set(attribute, &octets(fill)).expect("each value has its attribute's length");
        };
        for node in plan.nodes.keys() {
            let scheduled = node.get() <= budget.parameters.smax;
            set(node.get().into(), &|out| _ = out.u16_le(scheduled.into()).bytes(&DEVICE_ID));
        }
        set(0xFF, &|out| budget.parameters.write(out));
        set(0x100, &|out| {
            plan.name.encode_utf16().chain([0; 33]).take(33).for_each(|unit| _ = out.u16_le(unit));
        });
        let mut flags = TuiFlags::KEEPER_CONFIGURED | TuiFlags::CHANNEL_A;
        flags.set(TuiFlags::CHANNEL_B, plan.redundant);
        let tui =
            |unique_id| octets(|out| _ = out.u32_le(unique_id).u16_le(flags.bits()).zeros(16));
        set(0x101, &|out| _ = out.bytes(&tui(0)));
        // One element stands for the repeaters, whose make the plan does not give.
        let ticks = budget.propagation.as_nanos().div_ceil(100) as u16;
        set(0x103, &|out| _ = out.bytes(&[0xFF, 1]).u16_le(ticks).zeros(3).u8(plan.repeaters));
        set(0x104, &|out| {
            out.u16_le((data.len() / 2) as u16).bytes(&[FORMAT_2, 0]);
            offsets.iter().for_each(|&offset| _ = out.u16_le(offset));
        });
        let unique_id = table.checksum().expect("the originators' data are well formed");
        table.set(0x101, &tui(unique_id)).expect("it had this length before");
        table
    }

    /// An originator's password, which changes with its connections and with the link's NUT.
    pub fn password(&self, node: MacId) -> u32 {
        let nut = self.budget().parameters.nut_length.to_le_bytes();
        KeeperCrc::of(&[&[node.get()], &nut[..], &self.entries(node)].concat())
    }

    /// Attribute 0x105, and the offset in words of each node's part of it.
    fn originators(&self, with_connections: bool) -> (Vec<u8>, [u16; 100]) {
        let plan = &self.plan;
        let nodes = plan.nodes.keys().filter(|&&node| plan.produced_by(node).next().is_some());
        let nodes: Vec<_> = nodes.copied().collect();
        let (mut data, mut offsets) = ((nodes.len() as u16).to_le_bytes().to_vec(), [0xFFFF; 100]);
        for node in nodes {
            offsets[usize::from(node.get())] = (data.len() / 2) as u16;
            let entries = if with_connections { self.entries(node) } else { Vec::new() };
            data.extend(octets(|out| {
                out.bytes(&[2, 1, PORT, node.get()]).u32_le(self.password(node));
                out.u16_le((entries.len() / 2) as u16).bytes(&entries);
            }));
        }
        (data, offsets)
    }

    /// A node's connections in format 2 (7.3.4.7).
    fn entries(&self, node: MacId) -> Vec<u8> {
        octets(|out| {
            for (index, demand) in self.plan.produced_by(node) {
                out.u16_le(parameters(demand)).u16_le(0);
                out.u16_le(RpiCode::new(demand.interval).0).u16_le(0);
                out.bytes(&[self.schedules()[index].0, demand.to.get(), 0, 2]);
                out.bytes(&application_path(demand));
            }
        })
    }
}
