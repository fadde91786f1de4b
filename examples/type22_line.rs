//! A SafetyNET p line on simulated cables: a controller drives a valve from a sensor's level.
//!
//! `cargo run --example type22_line`

use iec61158::core::ConfigError;
use iec61158::hal::{Duration, Instant, MacAddress};
use iec61158::sim::ethernet::CableState;
use iec61158::sim::lend;
use iec61158::sim::type22::{Plant, Timing};
use iec61158::type22::line::{
    Layout, Member, OrdinaryConfig, OrdinaryDevice, RootConfig, RootDevice,
};
use iec61158::type22::message::{HandleRecord, MessageConfig, Messenger};
use iec61158::type22::{Consumed, DeviceAddress, Event, PacketId, ProcessImage, Produced, Station};

const CYCLE: Duration = Duration::from_nanos(62_500);
const TIMEOUT: Duration = Duration::from_micros(200);
const LEVEL: PacketId = PacketId::new(0x100).unwrap();
const OPEN: PacketId = PacketId::new(0x200).unwrap();

const fn mac(number: u8) -> MacAddress {
    MacAddress::new([2, 0, 0, 0, 0, number])
}

/// A station whose packets hold one octet. In firmware, `static`s take the place of `lend`.
fn station(
    number: u8,
    produces: Option<PacketId>,
    consumes: Option<PacketId>,
) -> Result<Station<'static>, ConfigError> {
    let produced = lend(produces.map(|id| Produced::new(id, lend([0]))));
    let consumed = lend(consumes.map(|id| Consumed::new(id, lend([0]), TIMEOUT)));
    let image = ProcessImage::new(produced.as_mut_slice(), consumed.as_mut_slice())?;
    let messenger =
        Messenger::new(MessageConfig::new(), &mut [], &mut [], lend([HandleRecord::EMPTY; 4]))?;
    Station::new(mac(number), image, messenger)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut plant = Plant::new(1, Timing::default());
    let controller = plant.add(|| {
        let members = lend([
            Member::new(mac(2), DeviceAddress(2)).with_packets(&[1]),
            Member::new(mac(3), DeviceAddress(3)),
        ]);
        let config = RootConfig::new(DeviceAddress(1), CYCLE, Layout::new(1, 16, 32));
        RootDevice::new(config, station(1, Some(OPEN), Some(LEVEL))?, members)
    })?;
    let sensor =
        plant.add(|| OrdinaryDevice::new(OrdinaryConfig::new(), station(2, Some(LEVEL), None)?))?;
    let valve =
        plant.add(|| OrdinaryDevice::new(OrdinaryConfig::new(), station(3, None, Some(OPEN))?))?;
    plant.connect(controller, sensor);
    plant.connect(sensor, valve);

    let mut is_open = false;
    for (until, cable) in [(30, CableState::Whole), (40, CableState::Cut), (100, CableState::Whole)]
    {
        plant.set_line_cable(sensor, cable);
        while let Some(polled) = plant.step(Instant::from_millis(until)) {
            let (now, device) = (plant.now(), plant.device_mut(polled));
            while let Some(event) = device.poll_event() {
                if polled == controller && !matches!(event, Event::Cycle(_)) {
                    println!("{:6} us  controller: {event:?}", now.as_micros());
                }
            }
            let image = device.station_mut().image_mut();
            if polled == sensor {
                image.write(LEVEL, &[now.as_millis() as u8])?;
            } else if polled == controller {
                let is_low = image.read(now, LEVEL).is_ok_and(|level| level.data[0] < 80);
                image.write(OPEN, &[is_low.into()])?;
            } else if image.read(now, OPEN).is_ok_and(|open| open.data == [1]) != is_open {
                is_open = !is_open;
                println!(
                    "{:6} us  valve: {}",
                    now.as_micros(),
                    if is_open { "open" } else { "shut" }
                );
            }
        }
    }
    Ok(())
}
