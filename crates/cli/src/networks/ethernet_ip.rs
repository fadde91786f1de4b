//! EtherNet/IP in `demo`.

use super::Demo;
use iec61158::cip::{ClassId, Identity};
use iec61158::hal::{Duration, MacAddress};
use iec61158::net::{Addressing, Ipv4Config};
use iec61158::node::ethernet_ip::{Config, Event};
use iec61158::sim::ethernet_ip::{Bench, SimulatedDevice};
use iec61158::sim::{MockStore, ScenarioError};
use std::net::Ipv4Addr;

const ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 7);

pub(super) const DEMOS: &[Demo] = &[Demo { name: "ethernet-ip", run: address_conflict }];

fn address_conflict() -> Result<String, ScenarioError> {
    let config =
        |name| Config::new(Identity::new(name), Addressing::Static(Ipv4Config::new(ADDRESS, 24)));
    let mut bench = Bench::with_device(1, config("first"), Vec::new)?;
    bench.run(Duration::from_secs(5));
    let session =
        bench.open_session(ADDRESS).ok_or(ScenarioError::new("the device did not answer"))?;

    let (mac, _) = bench.network.add_host(MacAddress::new([2, 0, 0, 0, 0, 3]), bench.switch);
    let mut second = SimulatedDevice::new(config("second"), Vec::new, mac, MockStore::new())?;
    let start = bench.network.now();
    bench.network.run_until(
        start + Duration::from_secs(5),
        &mut [&mut bench.station, &mut bench.host, &mut second],
    );

    let name = bench.get(session, ClassId::IDENTITY, 1, 7).map_err(ScenarioError::new)?;
    match second.events[..] {
        [(at, Event::AddressConflict(_))] if name == b"\x05first" => Ok(format!(
            "a device and a client; a second device starts with the same address; it gives way after {} ms, and the session goes on",
            (at - start).as_millis()
        )),
        _ => Err(ScenarioError::new("the second device did not give way")),
    }
}
