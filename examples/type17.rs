//! Two Type 17 stations on two simulated networks. A controller sends a setpoint by AUS every
//! 10 ms, and network A fails and is mended meanwhile.

use iec61158::hal::{Duration, Instant};
use iec61158::sim::ethernet::{Cable, CableState};
use iec61158::sim::type17::Network;
use iec61158::type17::{Channel, Config, Event, Qos, Request, Sap, Service, StationId, Timing};
use std::error::Error;

const SETPOINTS: Sap = Sap::user(1);
const CONTROLLER: StationId = StationId::new(1, 1);
const VALVE: StationId = StationId::new(1, 2);

fn main() -> Result<(), Box<dyn Error>> {
    let mut network = Network::new(1, Cable::default());
    let controller = network.add_node(Config::new(CONTROLLER.into(), Timing::LAN))?;
    let valve = network.add_node(Config::new(VALVE.into(), Timing::LAN))?;
    for index in [controller, valve] {
        network.station(index).ok_or("no power")?.bind(SETPOINTS, Qos::new(Service::Aus))?;
    }
    // Stations are silent for a hold time after their start.
    network.run_until(Instant::from_millis(200), |_, _, _| {});

    let mut received = Vec::new();
    for setpoint in 0..20_u8 {
        match setpoint {
            3 => network.set_cable(valve, Channel::A, CableState::Mute),
            9 => network.set_cable(valve, Channel::A, CableState::Whole),
            _ => {}
        }
        let now = network.now();
        let station = network.station(controller).ok_or("no power")?;
        station.send(now, Request::to(SETPOINTS, VALVE), &[setpoint])?;

        network.run_until(now + Duration::from_millis(10), |_, now, station| {
            let mut buffer = [0; 2048];
            while let Ok(Some(indication)) = station.receive(&mut buffer) {
                received.extend_from_slice(&buffer[..indication.len]);
            }
            while let Some(Event::Confirm { request, result, .. }) = station.poll_event() {
                let channel = station.route_status(VALVE.into()).channel;
                let (millis, number) = (now.as_millis(), request.number());
                println!("{millis} ms: setpoint {number}: {result:?} on network {channel:?}");
            }
        });
    }
    assert!(received.into_iter().eq(0..20), "each setpoint arrives once, in order");
    Ok(())
}
