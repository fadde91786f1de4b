//! What the tests of lines share.

use iec61158::core::Writer;
use iec61158::core::ethernet::Header;
use iec61158::hal::{Duration, Instant, MacAddress};
use iec61158::sim::type22::{Fate, Hop, LinePlan, Plant};
use iec61158::sim::{Impairments, Probability, Rng};
use iec61158::type22::Event;
use iec61158::type22::line::{LineCounters, OrdinaryState};
use iec61158::type22::message::Peer;
use iec61158::type22::wire::{Dlpdu, ETHER_TYPE};

pub(crate) const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(crate) const fn us(micros: u64) -> Duration {
    Duration::from_micros(micros)
}

pub(crate) const fn peer(device: usize) -> Peer {
    Peer::on_line(LinePlan::address(device))
}

pub(crate) fn loss(percent: u8) -> Impairments {
    let mut impairments = Impairments::default();
    impairments.loss = Probability::percent(percent);
    impairments
}

/// A message of an application's service whose content follows from `seed`.
pub(crate) fn message(seed: u64, len: usize) -> Vec<u8> {
    let mut octets = vec![0; len];
    Rng::new(seed).fill(&mut octets);
    octets[0] = 0x01;
    octets
}

pub(crate) fn encode(dlpdu: &Dlpdu<'_>) -> Vec<u8> {
    let mut buffer = [0; 1500];
    let len = dlpdu.encode(&mut buffer).unwrap();
    buffer[..len].to_vec()
}

pub(crate) fn frame(to: MacAddress, from: MacAddress, dlpdu: &[u8]) -> Vec<u8> {
    let mut frame = vec![0; Header::LEN];
    Header::new(to, from, ETHER_TYPE).write(&mut Writer::new(&mut frame));
    [&frame, dlpdu].concat()
}

pub(crate) fn dlpdu_of<'a>(hop: &Hop<'a>) -> Option<Dlpdu<'a>> {
    Dlpdu::parse(Header::parse(hop.frame).ok()?.1).ok()
}

/// Gives `fate` to the first frame that is `chosen`.
pub(crate) fn once(
    plant: &mut Plant,
    fate: Fate,
    mut chosen: impl FnMut(&Hop<'_>) -> bool + 'static,
) {
    let mut fate = Some(fate);
    plant.set_script(move |hop| fate.take_if(|_| chosen(&hop)).unwrap_or(Fate::Arrives));
}

pub(crate) fn run_for(plant: &mut Plant, time: Duration) {
    plant.run_until(plant.now() + time);
}

/// Runs for `time`, and gives every event with its device and time.
pub(crate) fn watch(plant: &mut Plant, time: Duration) -> Vec<(usize, Instant, Event)> {
    let (end, mut events) = (plant.now() + time, Vec::new());
    while let Some(device) = plant.step(end) {
        while let Some(event) = plant.device_mut(device).poll_event() {
            events.push((device, plant.now(), event));
        }
    }
    events
}

pub(crate) fn is_up(plant: &Plant, device: usize) -> bool {
    let device = plant.device(device);
    device.root().is_some_and(|root| root.status().is_up)
        || device.ordinary().is_some_and(|it| it.status().state == OrdinaryState::Cycling)
}

pub(crate) fn all_up(plant: &Plant) -> bool {
    (0..plant.device_count()).all(|device| is_up(plant, device))
}

/// Runs until `done`, which must come within `limit`, and gives the time that it took.
#[track_caller]
pub(crate) fn run_till(
    plant: &mut Plant,
    limit: Duration,
    mut done: impl FnMut(&mut Plant) -> bool,
) -> Duration {
    let start = plant.now();
    while !done(plant) {
        assert!(plant.step(start + limit).is_some(), "not done within {limit}");
    }
    plant.now() - start
}

/// A line that is cycling and has no events waiting.
pub(crate) fn running(plan: LinePlan) -> Plant {
    let mut plant = plan.build(1).unwrap();
    run_till(&mut plant, ms(500), |plant| all_up(plant));
    watch(&mut plant, plan.cycle() * 2);
    plant
}

pub(crate) fn counters(plant: &Plant, device: usize) -> LineCounters {
    plant.device(device).line().unwrap().counters()
}

/// Runs `cycles` cycles, in each of which every device must read what every other wrote for it.
#[track_caller]
pub(crate) fn check_exchange(plant: &mut Plant, payload: usize, cycles: u16) {
    let devices = plant.device_count();
    let value = |device: usize, round: u16| {
        message((device as u64) << 16 | u64::from(round), payload + 1)[1..].to_vec()
    };
    // Runs until the root device has its frames back, by when all others have read them.
    let finish_cycle = |plant: &mut Plant| {
        let before = counters(plant, 0).cycles;
        run_till(plant, ms(100), |plant| counters(plant, 0).cycles != before);
    };
    finish_cycle(plant);
    for round in 0..cycles {
        for device in 0..devices {
            let image = plant.device_mut(device).station_mut().image_mut();
            image.write(LinePlan::packet(device), &value(device, round)).unwrap();
        }
        finish_cycle(plant);
        for (reader, writer) in
            (0..devices).flat_map(|reader| (0..devices).map(move |writer| (reader, writer)))
        {
            if reader != writer {
                let sample = plant
                    .device(reader)
                    .station()
                    .image()
                    .read(plant.local_time(reader), LinePlan::packet(writer));
                assert_eq!(
                    sample.map(|it| it.data),
                    Ok(&value(writer, round)[..]),
                    "{reader} reading {writer}"
                );
            }
        }
    }
}
