//! Ready-made stations and lines, with their memory.

use super::{Plant, Timing};
use iec61158_core::ConfigError;
use iec61158_hal::{Duration, MacAddress};
use iec61158_type22::line::{
    Layout, MasterClock, Member, OrdinaryConfig, OrdinaryDevice, RootConfig, RootDevice,
};
use iec61158_type22::message::{HandleRecord, Inbox, MessageConfig, Messenger, Outbox};
use iec61158_type22::wire::Packet;
use iec61158_type22::{Consumed, DeviceAddress, PacketId, ProcessImage, Produced, Station};

/// The cycle published for RTFL.
const SHORTEST_CYCLE: Duration = Duration::from_nanos(62_500);
const MAX_CYCLIC_SIZE: usize = 1491;
/// Octets of an untagged frame around its data section.
const CYCLIC_OVERHEAD: usize = 14 + 9;
const MESSAGE_OVERHEAD: usize = 14 + 25;

/// The packets and message buffers of a [`Station`]. Each one built keeps its memory for the rest of
/// the process.
#[derive(Clone, Debug)]
pub struct StationPlan {
    produced: Vec<(PacketId, usize)>,
    consumed: Vec<(PacketId, usize, Duration)>,
    messages: MessageConfig,
    boxes: (usize, usize),
    records: usize,
}

impl StationPlan {
    /// No packets, 64 handle records, and 4 outboxes and inboxes of 2 KiB.
    pub const fn new(messages: MessageConfig) -> Self {
        Self { produced: Vec::new(), consumed: Vec::new(), messages, boxes: (4, 2048), records: 64 }
    }

    /// Adds a produced packet.
    pub fn produce(mut self, id: PacketId, len: usize) -> Self {
        self.produced.insert(self.produced.partition_point(|other| other.0 < id), (id, len));
        self
    }

    /// Adds a consumed packet.
    pub fn consume(mut self, id: PacketId, len: usize, timeout: Duration) -> Self {
        self.consumed
            .insert(self.consumed.partition_point(|other| other.0 < id), (id, len, timeout));
        self
    }

    /// Sets how many outboxes and inboxes there are, and their length.
    pub const fn with_boxes(mut self, count: usize, len: usize) -> Self {
        self.boxes = (count, len);
        self
    }

    /// Sets the number of handle records.
    pub const fn with_records(mut self, count: usize) -> Self {
        self.records = count;
        self
    }

    /// A station at `mac`.
    pub fn build(&self, mac: MacAddress) -> Result<Station<'static>, ConfigError> {
        fn table<T>(entries: impl Iterator<Item = T>) -> &'static mut [T] {
            entries.collect::<Vec<_>>().leak()
        }
        let (octets, (count, len)) = (|len| vec![0; len].leak(), self.boxes);
        let produced = table(self.produced.iter().map(|&(id, len)| Produced::new(id, octets(len))));
        let consumed = table(
            self.consumed.iter().map(|&(id, len, timeout)| Consumed::new(id, octets(len), timeout)),
        );
        let outboxes = table((0..count).map(|_| Outbox::new(octets(len))));
        let inboxes = table((0..count).map(|_| Inbox::new(octets(len))));
        let messenger = Messenger::new(
            self.messages,
            outboxes,
            inboxes,
            vec![HandleRecord::EMPTY; self.records].leak(),
        )?;
        Station::new(mac, ProcessImage::new(produced, consumed)?, messenger)
    }
}

/// A chain of a root device, number 0, and its ordinary devices. Each produces one packet and
/// consumes those of all the others. Sizes and timers follow from the number of devices.
#[derive(Clone, Copy, Debug)]
pub struct LinePlan {
    devices: u8,
    payload: u8,
    message_size: u16,
    timing: Timing,
    cycle: Option<Duration>,
    master_clock: MasterClock,
    optional: bool,
    lossy: bool,
    boxes: (usize, usize),
}

impl LinePlan {
    /// A line of so many ordinary devices, with 8-octet packets, a message section of 64 octets and
    /// the default [`Timing`].
    pub fn new(devices: u8) -> Self {
        let (timing, master_clock) = (Timing::default(), MasterClock::None);
        Self {
            devices,
            payload: 8,
            message_size: 64,
            timing,
            cycle: None,
            master_clock,
            optional: false,
            lossy: false,
            boxes: (4, 2048),
        }
    }

    /// Sets the data length of each packet.
    pub const fn with_payload(mut self, octets: u8) -> Self {
        self.payload = octets;
        self
    }

    /// Sets the size of the message section.
    pub const fn with_message_size(mut self, octets: u16) -> Self {
        self.message_size = octets;
        self
    }

    /// Sets the speed of the line.
    pub const fn with_timing(mut self, timing: Timing) -> Self {
        self.timing = timing;
        self
    }

    /// Sets the cycle. The default is the first multiple of 62.5 µs that is longer than the round trip.
    pub const fn with_cycle(mut self, cycle: Duration) -> Self {
        self.cycle = Some(cycle);
        self
    }

    /// Synchronizes the clocks.
    pub const fn with_master_clock(mut self, master: MasterClock) -> Self {
        self.master_clock = master;
        self
    }

    /// Lets the line run with whichever devices answer.
    pub const fn with_optional_members(mut self) -> Self {
        self.optional = true;
        self
    }

    /// Makes the watchdog and the retries patient enough for cables that lose frames.
    pub const fn for_lossy_cables(mut self) -> Self {
        self.lossy = true;
        self
    }

    /// As [`StationPlan::with_boxes`], for every device.
    pub const fn with_boxes(mut self, count: usize, len: usize) -> Self {
        self.boxes = (count, len);
        self
    }

    /// The Ethernet address of a device.
    pub const fn mac(device: usize) -> MacAddress {
        let [high, low] = Self::address(device).0.to_be_bytes();
        MacAddress::new([2, 0, 0, 0x22, high, low])
    }

    /// Its device address.
    pub const fn address(device: usize) -> DeviceAddress {
        DeviceAddress((device as u16).wrapping_add(1))
    }

    /// The packet that it produces.
    pub fn packet(device: usize) -> PacketId {
        Self::address(device).0.into()
    }

    /// The fewest cyclic frames that hold every packet, and the size of their sections.
    fn cyclic_frames(&self) -> (usize, usize) {
        let (packets, len) =
            (usize::from(self.devices) + 1, usize::from(self.payload) + Packet::HEADER_LEN);
        let frames = packets.div_ceil(MAX_CYCLIC_SIZE / len);
        (frames, packets.div_ceil(frames) * len)
    }

    /// The frames of a cycle.
    pub fn layout(&self) -> Layout {
        let (frames, size) = self.cyclic_frames();
        Layout::new(frames as u8, size as u16, self.message_size)
    }

    /// The time from the start of a cycle until its last frame is back, by calculation.
    pub fn round_trip(&self) -> Duration {
        let (timing, (frames, size)) = (&self.timing, self.cyclic_frames());
        let (message, cyclic) =
            (usize::from(self.message_size) + MESSAGE_OVERHEAD, size + CYCLIC_OVERHEAD);
        let cables = u32::from(self.devices) * 2;
        // Short frames catch up with a long one that is stored at each device, and then trail it.
        let through =
            (timing.residence(message).max(timing.residence(cyclic))) * cables.saturating_sub(1);
        timing.slot(message)
            + timing.slot(cyclic) * (frames as u32 - 1)
            + timing.length(cyclic)
            + timing.cable * cables
            + through
    }

    /// The cycle.
    pub fn cycle(&self) -> Duration {
        let multiples = self.round_trip().as_nanos() / SHORTEST_CYCLE.as_nanos() + 1;
        self.cycle.unwrap_or(SHORTEST_CYCLE * multiples as u32)
    }

    /// The timing of messages, which allows for a round in which every device has one to send.
    pub fn message_config(&self) -> MessageConfig {
        let timeout = self.cycle() * (2 * u32::from(self.devices) + 8);
        MessageConfig::new().with_timeout(timeout).with_attempts(if self.lossy { 60 } else { 8 })
    }

    /// The settings of the root device.
    pub fn root_config(&self) -> RootConfig {
        const LONGEST_ANSWER: usize = 14 + 310;
        let hop = self.timing.residence(LONGEST_ANSWER) + self.timing.cable;
        let answer_timeout =
            hop * (2 * u32::from(self.devices)) + self.timing.slot(LONGEST_ANSWER) * 8;
        let forwarding = self.timing.residence(usize::from(self.message_size) + MESSAGE_OVERHEAD);
        let config = RootConfig::new(Self::address(0), self.cycle(), self.layout())
            .with_request_gap(self.timing.slot(LONGEST_ANSWER) * 2)
            .with_retries(answer_timeout, if self.lossy { 200 } else { 4 })
            .with_master_clock(self.master_clock, forwarding);
        if self.lossy {
            config.with_watchdog((self.cycle() * 200).min(Duration::from_secs(4)))
        } else {
            config
        }
    }

    /// The members that the root device expects.
    pub fn members(&self) -> &'static mut [Member<'static>] {
        let packets = &*vec![self.payload].leak();
        let member =
            |device| Member::new(Self::mac(device), Self::address(device)).with_packets(packets);
        let members = (1..=self.devices.into()).map(member);
        members
            .map(|member| if self.optional { member.optional() } else { member })
            .collect::<Vec<_>>()
            .leak()
    }

    /// The packets and buffers of a device.
    pub fn station(&self, device: usize) -> StationPlan {
        let plan = StationPlan::new(self.message_config()).with_boxes(self.boxes.0, self.boxes.1);
        // Synchronizing takes three messages to each device and one from each.
        let plan =
            if device == 0 { plan.with_records(64 + 6 * usize::from(self.devices)) } else { plan };
        let others = (0..=self.devices.into()).filter(|&other| other != device);
        others.fold(plan.produce(Self::packet(device), self.payload.into()), |plan, other| {
            plan.consume(Self::packet(other), self.payload.into(), self.cycle() * 4)
        })
    }

    /// The root device.
    pub fn root(&self) -> Result<RootDevice<'static>, ConfigError> {
        RootDevice::new(self.root_config(), self.station(0).build(Self::mac(0))?, self.members())
    }

    /// An ordinary device, counted from 1.
    pub fn ordinary(&self, device: usize) -> Result<OrdinaryDevice<'static>, ConfigError> {
        let config = OrdinaryConfig::new()
            .with_configuration_v1(self.cyclic_frames().1 as u16, self.message_size);
        let is_master = device == 1 && self.master_clock == MasterClock::FirstDevice;
        let config = if is_master { config.with_master_clock() } else { config };
        OrdinaryDevice::new(config, self.station(device).build(Self::mac(device))?)
    }

    /// A plant with this line in it, switched on at time zero.
    pub fn build(self, seed: u64) -> Result<Plant, ConfigError> {
        let mut plant = Plant::new(seed, self.timing);
        let root = plant.add(move || self.root())?;
        self.add_ordinary_devices(&mut plant, root)?;
        Ok(plant)
    }

    /// Adds the ordinary devices to `plant`, in a chain from the device `root`.
    pub fn add_ordinary_devices(self, plant: &mut Plant, root: usize) -> Result<(), ConfigError> {
        let mut previous = root;
        for device in 1..=self.devices.into() {
            let added = plant.add(move || self.ordinary(device))?;
            plant.connect(std::mem::replace(&mut previous, added), added);
        }
        Ok(())
    }
}
