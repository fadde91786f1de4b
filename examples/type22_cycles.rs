//! The shortest cycle of a SafetyNET p line against its devices and their payload, as simulated.
//!
//! `cargo run --example type22_cycles`

use iec61158::hal::{Duration, Instant};
use iec61158::sim::type22::{Forwarding, LinePlan, Timing};

const PAYLOADS: [u8; 4] = [2, 8, 64, 251];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for (name, forwarding) in [
        ("Cut-through in 1 us", Forwarding::CutThrough(Duration::from_micros(1))),
        ("Store and forward in 5 us", Forwarding::StoreAndForward(Duration::from_micros(5))),
    ] {
        println!(
            "{name}, 100 Mbit/s: round trip in us by octets a device\n{:>8}{}",
            "devices",
            PAYLOADS.map(|it| format!("{it:9}")).concat()
        );
        for devices in [1, 2, 4, 8, 16, 32, 64] {
            print!("{devices:8}");
            for payload in PAYLOADS {
                let plan = LinePlan::new(devices)
                    .with_payload(payload)
                    .with_timing(Timing::default().with_forwarding(forwarding));
                let mut plant = plan.build(1)?;
                let round_trip = loop {
                    plant.step(Instant::from_secs(1)).ok_or("the line did not start")?;
                    if let Some(time) =
                        plant.device(0).root().and_then(|root| root.status().round_trip)
                    {
                        break time;
                    }
                };
                print!("{:9.1}", round_trip.as_nanos() as f64 / 1000.0);
            }
            println!();
        }
    }
    Ok(())
}
