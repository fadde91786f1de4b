//! A SafetyNET p gateway on simulated cables: a panel on the network reads a packet of a line and
//! sends one of its devices a long message.
//!
//! `cargo run --example type22_gateway`

use iec61158::core::ConfigError;
use iec61158::hal::{Duration, Instant};
use iec61158::sim::lend;
use iec61158::sim::type22::{LinePlan, Plant, StationPlan, Timing};
use iec61158::type22::gateway::{Gateway, Route};
use iec61158::type22::message::Peer;
use iec61158::type22::network::{
    NetworkConfig, NetworkDevice, NetworkTables, Publication, SubscriberSlot, Subscription,
    Transport,
};
use iec61158::type22::wire::IpSettings;
use iec61158::type22::{DeviceAddress, PacketId, Priority};
use std::net::Ipv4Addr;

const GATEWAY: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 10);
const PANEL: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 20);
const PUBLISHED: PacketId = PacketId::new(0x01_0003).unwrap();

fn on_network(
    host: Ipv4Addr,
    plan: StationPlan,
    tables: NetworkTables<'static>,
) -> Result<NetworkDevice<'static>, ConfigError> {
    let number = host.octets()[3];
    let station = plan
        .build(LinePlan::mac(number.into()))?
        .with_ip(IpSettings::fixed(host, [255, 255, 255, 0].into()));
    NetworkDevice::new(NetworkConfig::new(DeviceAddress(number.into())), station, tables)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut plant, line, drive) = (Plant::new(1, Timing::default()), LinePlan::new(3), 2);
    let plan = move || StationPlan::new(line.message_config());
    let gateway = plant.add(move || {
        let publications = lend([Publication::new(PUBLISHED, Duration::from_millis(1))]);
        let tables = NetworkTables::default()
            .with_publications(publications, lend([SubscriberSlot::EMPTY; 4]));
        let routes = lend([Route::to_network(LinePlan::packet(drive), PUBLISHED)]);
        Gateway::new(
            line.root()?,
            on_network(GATEWAY, plan().produce(PUBLISHED, 8), tables)?,
            routes,
            lend([0; 16_384]),
        )
    })?;
    line.add_ordinary_devices(&mut plant, gateway)?;
    let panel = plant.add(move || {
        let tables = NetworkTables::default().with_subscriptions(lend([Subscription::new(
            PUBLISHED,
            GATEWAY,
            Transport::Udp,
        )]));
        on_network(PANEL, plan().consume(PUBLISHED, 8, Duration::from_millis(5)), tables)
    })?;

    plant
        .device_mut(drive)
        .station_mut()
        .image_mut()
        .write(LinePlan::packet(drive), b"1480 rpm")?;
    let to = Peer::at(GATEWAY, LinePlan::address(drive));
    plant.device_mut(panel).station_mut().messenger_mut().send(to, Priority::Low, &[0x01; 1000])?;
    plant.run_until(Instant::from_millis(50));

    let speed = plant.device(panel).station().image().read(plant.now(), PUBLISHED)?;
    println!("panel: the drive runs at {}", String::from_utf8_lossy(speed.data));
    while let Some(event) = plant.device_mut(panel).poll_event() {
        println!("panel: {event:?}");
    }
    let message =
        plant.device_mut(drive).station_mut().messenger_mut().receive().ok_or("no message came")?;
    println!("drive: {} octets from {:?}", message.data.len(), message.from);
    Ok(())
}
