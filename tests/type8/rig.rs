//! Rings to test on, and ways to look at them.

pub(crate) use iec61158::hal::Duration;
pub(crate) use iec61158::hal::shift_ring::Interface;
pub(crate) use iec61158::sim::type8::Ring;
pub(crate) use iec61158::sim::{Probability, Rng, lend};
pub(crate) use iec61158::type8::master::{BitRate, Config, Event, Interfaces, Notice, State};
pub(crate) use iec61158::type8::*;

pub(crate) const CONFIG: Config = Config::new(BitRate::Kbit500);
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);
pub(crate) const DIRECTIONS: [Direction; 2] = [Direction::Forward, Direction::Return];

pub(crate) fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(crate) fn device(word: u16, level: u8) -> Device {
    Device::new(DeviceCode::from_word(word), Level(level))
}

/// Slaves with an octet each way.
pub(crate) fn on_levels(levels: impl IntoIterator<Item = u8>) -> Vec<Device> {
    levels.into_iter().map(|level| device(0x0903, level)).collect()
}

/// Three levels, an odd number of nibbles, one-way slaves, empty terminals and two channels.
///
/// ```text
/// master - 1 - 2 ------------- 7 - 8
///              3 - 4 ----- 6       9
///                  5
/// ```
pub(crate) fn plant() -> Vec<Device> {
    let codes = [0x0103, 0x0008, 0x0803, 0x0903, 0x02EB, 0x0A01, 0x0C02, 0x0803, 0x03E8];
    codes.into_iter().zip([0, 0, 1, 1, 2, 1, 0, 0, 1]).map(|(c, l)| device(c, l)).collect()
}

/// A tree of slaves that are together at most 512 octets wide.
pub(crate) fn random_tree(rng: &mut Rng, len: usize) -> Vec<Device> {
    let most_bits = (4096 / len).min(512) as u64;
    let mut level = 0;
    let mut next = |index| {
        level = match rng.below(8) {
            _ if index == 0 => 0,
            0..3 => (level + 1).min(15),
            3 => level - rng.below(u64::from(level).min(3) + 1) as u8,
            _ => level,
        };
        let id = [0x01, 0x02, 0x03, 0x33][rng.index(4)];
        loop {
            let code = DeviceCode::with_process_bits(id, rng.below(most_bits + 1) as u16).unwrap();
            if u64::from(code.process_bits().unwrap()) <= most_bits {
                return Device::new(code, Level(level));
            }
        }
    };
    (0..len).map(&mut next).collect()
}

pub(crate) fn positions(devices: &[Device]) -> impl Iterator<Item = Position> + Clone + use<> {
    (1..=devices.len() as u16).map(Position)
}

pub(crate) fn until_online(ring: &mut Ring, slaves: usize) {
    let reached =
        ring.run_until(PATIENCE, |ring| usize::from(ring.master().status().online) == slaves);
    assert!(reached, "{:?}, {:?}", ring.master().status(), events(ring));
}

/// A ring that has been found and has run a little, with no events left.
pub(crate) fn running(config: Config, devices: &[Device]) -> Ring {
    let mut ring = Ring::new(config, devices).unwrap();
    until_online(&mut ring, devices.len());
    cycles(&mut ring, 4);
    assert_eq!(notices(&mut ring), [Notice::Running]);
    positions(devices).for_each(|at| _ = slave_events(&mut ring, at));
    ring
}

/// Runs so many clean data cycles, and then most of the pause after the last.
pub(crate) fn cycles(ring: &mut Ring, count: u32) {
    let target = ring.master().counters().data_cycles + count;
    let done = ring.run_until(PATIENCE, |ring| ring.master().counters().data_cycles == target);
    assert!(done, "{:?}, {:?}", ring.master().status(), events(ring));
    ring.run_for(Duration::from_micros(199));
}

pub(crate) fn events(ring: &mut Ring) -> Vec<Event> {
    std::iter::from_fn(|| ring.master_mut().poll_event()).collect()
}

pub(crate) fn slave_events(ring: &mut Ring, at: Position) -> Vec<slave::Event> {
    std::iter::from_fn(|| ring.slave_mut(at).poll_event()).collect()
}

pub(crate) fn notices(ring: &mut Ring) -> Vec<Notice> {
    let notice = |event| if let Event::Management(notice) = event { Some(notice) } else { None };
    events(ring).into_iter().filter_map(notice).collect()
}

/// The notices as text, since a segment cannot be built outside its crate.
pub(crate) fn story(ring: &mut Ring) -> Vec<String> {
    let tell = |notice| match notice {
        Notice::CycleFailed(_) => "cycle failed".into(),
        Notice::ConfigurationChanged(difference) => difference.to_string(),
        Notice::SegmentJoined(segment) => format!("joined: {segment}"),
        Notice::SegmentFaulty(segment) => format!("faulty: {segment}"),
        Notice::StartFailed(error) => format!("no start: {error}"),
        other => format!("{other:?}"),
    };
    notices(ring).into_iter().map(tell).collect()
}

/// Runs until a configuration request is confirmed.
pub(crate) fn confirmation(ring: &mut Ring) -> Result<(), RingError> {
    let mut result = None;
    ring.run_until(PATIENCE, |ring| {
        result =
            std::iter::from_fn(|| ring.master_mut().poll_event()).find_map(|event| match event {
                Event::ActiveConfiguration(result) | Event::CurrentConfiguration(result) => {
                    Some(result)
                }
                _ => None,
            });
        result.is_some()
    });
    result.expect("a confirmation")
}

/// Process data for some slaves, in the direction that each has.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Image {
    pub(crate) outputs: Vec<(Position, Vec<u8>)>,
    pub(crate) inputs: Vec<(Position, Vec<u8>)>,
}

impl Image {
    /// Puts random data into every publisher buffer. Where there are any, some bit is set.
    pub(crate) fn publish(ring: &mut Ring, devices: &[Device], rng: &mut Rng) -> Self {
        let mut image = Self::default();
        for (at, Device { code, .. }) in positions(devices).zip(devices) {
            let bits = usize::from(code.process_bits().unwrap());
            let mut random = || {
                let mut data = vec![0; bits.div_ceil(8)];
                rng.fill(&mut data);
                data[0] |= 1 << rng.below(4);
                data[bits.div_ceil(8) - 1] &= 0xFF >> (bits % 8);
                data
            };
            if bits != 0 && code.has_outputs() {
                image.outputs.push((at, random()));
                ring.master_mut().put(at, &image.outputs.last().unwrap().1).unwrap();
            }
            if bits != 0 && code.has_inputs() {
                image.inputs.push((at, random()));
                ring.slave_mut(at).put(&image.inputs.last().unwrap().1).unwrap();
            }
        }
        image
    }

    /// What the subscriber buffers of the same slaves hold.
    pub(crate) fn subscribed(&self, ring: &Ring) -> Self {
        let read = |part: &[(Position, Vec<u8>)], get: &dyn Fn(Position, &mut [u8]) -> usize| {
            let mut buffer = [0xEE; MAX_DEVICE_OCTETS];
            let one = |&(at, _): &(Position, _)| {
                let len = get(at, &mut buffer);
                (at, buffer[..len].to_vec())
            };
            part.iter().map(one).collect()
        };
        Self {
            outputs: read(&self.outputs, &|at, buffer| ring.slave(at).get(buffer).unwrap()),
            inputs: read(&self.inputs, &|at, buffer| ring.master().get(at, buffer).unwrap()),
        }
    }

    /// The same, with zero for the slaves that are `out`.
    pub(crate) fn without(mut self, out: impl Fn(u16) -> bool) -> Self {
        let all = self.outputs.iter_mut().chain(&mut self.inputs);
        all.filter(|(at, _)| out(at.0)).for_each(|(_, data)| data.fill(0));
        self
    }
}

/// Checks that new data reach each slave and come from each, except those that are `out`.
pub(crate) fn exchange(ring: &mut Ring, devices: &[Device], out: impl Fn(u16) -> bool) -> Image {
    let image = Image::publish(ring, devices, &mut Rng::new(ring.now().as_nanos()));
    cycles(ring, 3);
    assert_eq!(image.subscribed(ring), image.clone().without(out));
    image
}
