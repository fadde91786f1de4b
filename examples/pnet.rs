//! A serial client reads a meter through two gateways and a NAT router, on mock media. It names
//! nets and nodes, and knows no IP address.
//!
//! `cargo run --example pnet`

use iec61158::hal::Duration;
use iec61158::pnet::{Event, Message, NetEntry, NetId, NodeAddress, Password, Path};
use iec61158::pnet::{SECURE_PORT, SerialConfig, Service};
use iec61158::sim::pnet::{Device, DeviceId, IpRouter, Network};
use std::error::Error;
use std::net::{Ipv4Addr, SocketAddrV4};

fn main() -> Result<(), Box<dyn Error>> {
    let (remote_site, near_net, far_net) = (NetId::new(2)?, NetId::new(10)?, NetId::new(11)?);
    let (first, second, meter) =
        (NodeAddress::new(1)?, NodeAddress::new(2)?, NodeAddress::new(40)?);
    let (public, inside) = (Ipv4Addr::new(172, 17, 17, 100), Ipv4Addr::new(192, 168, 0, 100));
    let (near_ip, far_ip) = (Ipv4Addr::new(172, 17, 17, 2), Ipv4Addr::new(192, 168, 0, 7));
    let password = Password::new(b"pump house")?;

    let mut network = Network::new(1);
    let (near_bus, far_bus) = (network.add_bus(), network.add_bus());
    let (plant, site) = (network.ethernet().add_switch(), network.ethernet().add_switch());
    let nat = IpRouter::new(network.ethernet(), (plant, public), (site, inside));
    network.add_router(nat.with_forward(40_007, SocketAddrV4::new(far_ip, SECURE_PORT)));

    let client = Device::new().with_serial(&near_bus, SerialConfig::master(near_net, first, 2));
    let client = network.add(client)?;
    network.add(
        Device::new()
            .with_serial(&near_bus, SerialConfig::master(near_net, second, 2))
            .with_ip(plant, near_ip)
            .with_net(remote_site, NetEntry::udp_range(public, 40_000).with_password(password)),
    )?;
    network.add(
        Device::new()
            .with_ip(site, far_ip)
            .with_default_router(inside)
            .with_password(password)
            .with_serial(&far_bus, SerialConfig::master(far_net, first, 1)),
    )?;
    network.add(Device::new().with_serial(&far_bus, SerialConfig::slave(far_net, meter)))?;

    // The meter, a node that is not there, and a net that the far gateway does not have.
    for path in ["10:2/2:7/11:40", "10:2/2:7/11:41", "10:2/2:7/12:40"] {
        read(&mut network, client, &path.parse()?)?;
    }
    Ok(())
}

/// Plays the client and the meter until the request has ended.
fn read(network: &mut Network, client: DeviceId, path: &Path) -> Result<(), Box<dyn Error>> {
    let (start, variable) = (network.now(), Message::new(Service::LOAD, &[0x12])?);
    network.station(client).ok_or("no power")?.request(start, path, &variable)?;
    while let Some((device, event)) = network.next_event(start + Duration::from_secs(3)) {
        let now = network.now();
        let outcome = match event {
            Event::Request(request) => {
                let flow = Message::new(Service::LOAD, &12.5_f32.to_be_bytes())?;
                network.station(device).ok_or("no power")?.reply(now, &request, &flow)?;
                continue;
            }
            Event::Response { message, .. } => {
                format!("flow {}", f32::from_be_bytes(message.data().try_into()?))
            }
            Event::Failed { error, hops, .. } => format!("{error}, at hop {hops}"),
            _ => continue,
        };
        println!("{path}: {outcome}, after {} ms", (now - start).as_millis());
        return Ok(());
    }
    Err("the request has no outcome".into())
}
