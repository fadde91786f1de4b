//! One SafetyNET p device on Linux's interfaces, for a minute. Raw frames need root.
//!
//! ```text
//! type22_live root INTERFACE MAC…           the root device of the line MAC…, as device 1
//! type22_live ordinary NUMBER INTERFACE…    the line's device NUMBER, from 2
//! type22_live smoltcp INTERFACE IP PEER     a network device on smoltcp, in a /24
//! type22_live sockets INTERFACE IP PEER     a network device on the system's sockets
//! ```
//!
//! Each device sends its number as process data and prints whose data it has. It sends 64 KiB to
//! the root device, or to its peer, and prints what it receives.

#[cfg(target_os = "linux")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["root", interface, members @ ..] => live::root(interface, members),
        ["ordinary", number, interfaces @ ..] => live::ordinary(number.parse()?, interfaces),
        ["smoltcp", interface, own, peer] => {
            live::on_smoltcp(interface, own.parse()?, peer.parse()?)
        }
        ["sockets", interface, own, peer] => {
            live::on_sockets(interface, own.parse()?, peer.parse()?)
        }
        _ => Err("expected root, ordinary, smoltcp or sockets with their arguments".into()),
    }
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("this example needs Linux");
}

#[cfg(target_os = "linux")]
mod live {
    use iec61158::hal::udp::Interface;
    use iec61158::hal::{Duration, Instant, Mac, MacAddress};
    use iec61158::linux::udp::OsUdp;
    use iec61158::linux::{Clock, RawMac};
    use iec61158::net::udp::{Config, FrameSlot, Host, NeighborSlot, Stack, Storage};
    use iec61158::node::type22::{LineNode, NetworkNode, SharedMac};
    use iec61158::sim::lend;
    use iec61158::sim::type22::StationPlan;
    use iec61158::type22::line::{
        Layout, LineDevice, Member, OrdinaryConfig, OrdinaryDevice, RootConfig, RootDevice,
    };
    use iec61158::type22::message::{MessageConfig, Peer};
    use iec61158::type22::network::{
        NetworkConfig, NetworkDevice, NetworkTables, Publication, SubscriberSlot, Subscription,
        Transport,
    };
    use iec61158::type22::wire::IpSettings;
    use iec61158::type22::{DeviceAddress, Event, PacketId, Priority, Station};
    use std::net::Ipv4Addr;

    type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

    const END: Instant = Instant::from_secs(60);
    const CYCLE: Duration = Duration::from_millis(10);
    const TIMEOUT: Duration = Duration::from_millis(500);

    /// Device `number` produces packets `number` and `256 + number`, and consumes all others up to 511.
    fn station(mac: MacAddress, number: u8) -> Outcome<Station<'static>> {
        let own = [number.into(), 256 + u16::from(number)].map(PacketId::from);
        let plan = StationPlan::new(MessageConfig::new().with_timeout(Duration::from_millis(100)))
            .with_boxes(8, 65_536);
        let plan = (0..512).map(PacketId::from).fold(plan, |plan, id| {
            if own.contains(&id) { plan.produce(id, 1) } else { plan.consume(id, 1, TIMEOUT) }
        });
        let mut station = plan.build(mac)?;
        own.iter().try_for_each(|&id| station.image_mut().write(id, &[number]))?;
        Ok(station)
    }

    fn long_message() -> Vec<u8> {
        (1..=65_536_u32).map(|index| (index % 251) as u8).collect()
    }

    /// Prints messages, and whose data the device has if that differs from `known`.
    fn show(now: Instant, station: &mut Station<'_>, known: &mut Vec<u8>) {
        while let Some(message) = station.messenger_mut().receive() {
            let state = if message.data == long_message() { "intact" } else { "changed" };
            println!(
                "message from {}: {} octets, {state}",
                message.from.device().0,
                message.data.len()
            );
        }
        let has = |id: u16| {
            station.image().read(now, id.into()).is_ok_and(|sample| sample.data == [id as u8])
        };
        let current: Vec<u8> = (0..=255)
            .filter(|&number| has(number.into()) && has(256 + u16::from(number)))
            .collect();
        if current != *known {
            println!("data from {current:?}");
            *known = current;
        }
    }

    fn print(event: Event) {
        if !matches!(event, Event::Cycle(_)) {
            println!("{event:?}");
        }
    }

    fn run_line(device: impl LineDevice<'static>, mut mac: RawMac) -> Outcome {
        let (mut node, clock, mut known) =
            (LineNode::new(device, &mac)?, Clock::start(), Vec::new());
        while clock.now() < END {
            node.poll(clock.now(), &mut mac);
            std::iter::from_fn(|| node.device_mut().poll_event()).for_each(print);
            show(clock.now(), node.device_mut().station_mut(), &mut known);
            mac.wait(&clock, node.poll_at())?;
        }
        Ok(())
    }

    pub(crate) fn root(interface: &str, members: &[&str]) -> Outcome {
        let members = members.iter().zip(2..).map(|(text, number)| -> Outcome<_> {
            let octets = text
                .split(':')
                .map(|octet| u8::from_str_radix(octet, 16))
                .collect::<Result<Vec<_>, _>>()?;
            Ok(Member::new(MacAddress::new(octets[..].try_into()?), DeviceAddress(number))
                .with_packets(&[1, 1]))
        });
        let (mac, members) =
            (RawMac::open(&[interface])?, members.collect::<Outcome<Vec<_>>>()?.leak());
        let config = RootConfig::new(DeviceAddress(1), CYCLE, Layout::new(2, 200, 1400))
            .with_watchdog(TIMEOUT)
            .with_retries(CYCLE * 5, 8);
        run_line(RootDevice::new(config, station(mac.address(), 1)?, members)?, mac)
    }

    pub(crate) fn ordinary(number: u8, interfaces: &[&str]) -> Outcome {
        let mac = RawMac::open(interfaces)?;
        let mut station = station(mac.address(), number)?;
        station.messenger_mut().send(
            Peer::on_line(DeviceAddress(1)),
            Priority::Normal,
            &long_message(),
        )?;
        run_line(OrdinaryDevice::new(OrdinaryConfig::new(), station)?, mac)
    }

    /// A device numbered by its address, which takes one of its peer's packets by each transport.
    fn network_device(
        mac: MacAddress,
        own: Ipv4Addr,
        peer: Ipv4Addr,
    ) -> Outcome<NetworkDevice<'static>> {
        let [number, other] = [own, peer].map(|host| u16::from(host.octets()[3]));
        let publications =
            lend([number, 256 + number].map(|id| Publication::new(id.into(), CYCLE)));
        let subscriptions = [(other, Transport::Udp), (256 + other, Transport::Ethernet)];
        let tables = NetworkTables::default()
            .with_publications(publications, lend([SubscriberSlot::EMPTY; 2]))
            .with_subscriptions(lend(
                subscriptions.map(|(id, transport)| Subscription::new(id.into(), peer, transport)),
            ))
            .with_scan_results(lend([None; 4]));
        let station =
            station(mac, number as u8)?.with_ip(IpSettings::fixed(own, [255, 255, 255, 0].into()));
        let mut device = NetworkDevice::new(
            NetworkConfig::new(DeviceAddress(number)).with_ethernet(),
            station,
            tables,
        )?;
        device.station_mut().messenger_mut().send(
            Peer::at(peer, DeviceAddress(other)),
            Priority::Normal,
            &long_message(),
        )?;
        Ok(device)
    }

    fn serve(now: Instant, device: &mut NetworkDevice<'_>, known: &mut Vec<u8>) {
        while let Some(event) = device.poll_event() {
            if matches!(event, Event::MessageSent(_)) {
                device.scan();
            }
            print(event);
        }
        show(now, device.station_mut(), known);
    }

    pub(crate) fn on_smoltcp(interface: &str, own: Ipv4Addr, peer: Ipv4Addr) -> Outcome {
        let mac = RawMac::open(&[interface])?;
        let socket = mac.sources().next().ok_or("no socket")?.try_clone_to_owned()?;
        let (device, shared) = (network_device(mac.address(), own, peer)?, SharedMac::new(mac));
        let storage = Storage::new(
            lend([0; 2048]),
            lend([FrameSlot::EMPTY; 8]),
            lend([NeighborSlot::EMPTY; 8]),
        );
        let mut host = Host::new(Stack::new(shared.ip(), Config::new(own, 24), storage)?);
        let mut node = NetworkNode::new(device, &mut host, Interface::FIRST, Some(&shared.raw()))?;
        let (clock, mut known) = (Clock::start(), Vec::new());
        while clock.now() < END {
            let now = clock.now();
            host.poll(now);
            node.poll(now, &mut host, Some(&mut shared.raw()));
            serve(now, node.device_mut(), &mut known);
            let deadlines =
                [node.poll_at(), host.poll_at(), shared.poll_at(), Some(now + RawMac::LINK_CHECK)];
            clock
                .wait([std::os::fd::AsFd::as_fd(&socket)], deadlines.into_iter().flatten().min())?;
        }
        Ok(())
    }

    pub(crate) fn on_sockets(interface: &str, own: Ipv4Addr, peer: Ipv4Addr) -> Outcome {
        let (mut mac, mut udp) = (RawMac::open(&[interface])?, OsUdp::new(&[own])?);
        let mut node = NetworkNode::new(
            network_device(mac.address(), own, peer)?,
            &mut udp,
            Interface::FIRST,
            Some(&mac),
        )?;
        let (clock, mut known) = (Clock::start(), Vec::new());
        while clock.now() < END {
            node.poll(clock.now(), &mut udp, Some(&mut mac));
            serve(clock.now(), node.device_mut(), &mut known);
            clock.wait(
                udp.sources().chain(mac.sources()),
                Instant::earliest(node.poll_at(), Some(END)),
            )?;
        }
        Ok(())
    }
}
