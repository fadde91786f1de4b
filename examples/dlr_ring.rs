//! A ring of six nodes with a backup supervisor and two gateways goes through four faults.
//!
//! `cargo run --example dlr_ring [FILE]` also writes what node 2 sees, which is every type of
//! DLR frame, to a pcap file.

use iec61158::dlr::{GatewayConfig, NodeKind, SupervisorConfig, SupervisorRole};
use iec61158::hal::Duration;
use iec61158::sim::Capture;
use iec61158::sim::dlr::{FlowId, Link, RingBuilder, RingNetwork};
use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    let supervisor = SupervisorConfig::new().with_enabled(true).with_vlan_id(5);
    let gateway = GatewayConfig::new().with_enabled(true);
    let mut builder = RingBuilder::new(6)
        .with_supervisor(1, supervisor.with_precedence(200))
        .with_supervisor(4, supervisor.with_precedence(100))
        .with_gateway(2, gateway.with_precedence(9))
        .with_gateway(5, gateway)
        .with_kind([3], NodeKind::AnnounceBased);
    let capture = std::env::args_os().nth(1).map(Capture::to_file).transpose()?;
    if let Some(capture) = &capture {
        builder = builder.with_capture(2, capture.clone());
    }
    let mut ring = builder.build()?;
    ring.run_for(Duration::from_millis(20));
    println!("{} nodes have signed on", ring.node(1).participants().len());

    // A controller outside the ring sends to node 4 through the active gateway.
    let flow = ring.add_flow(RingNetwork::OUTSIDE, 4, Duration::from_micros(100));
    step(&mut ring, flow, "link 3 is cut", |ring| ring.set_link(3, Link::Cut));
    step(&mut ring, flow, "it is mended", |ring| ring.set_link(3, Link::Whole));
    step(&mut ring, flow, "link 2 goes silent", |ring| ring.set_link(2, Link::Mute));
    step(&mut ring, flow, "it is mended", |ring| ring.set_link(2, Link::Whole));
    step(&mut ring, flow, "the active gateway loses its uplink", |ring| ring.set_uplink(2, false));
    step(&mut ring, flow, "the supervisor loses power", |ring| ring.set_power(1, false));
    Ok(capture.as_ref().map_or(Ok(()), Capture::finish)?)
}

fn step(ring: &mut RingNetwork, flow: FlowId, what: &str, action: impl FnOnce(&mut RingNetwork)) {
    let start = ring.now();
    action(ring);
    ring.run_for(Duration::from_millis(350));
    match ring.flow(flow).resumed.filter(|resumed| resumed.arrived > start) {
        Some(resumed) => {
            println!("{what}: data is back after {} us", (resumed.arrived - start).as_micros())
        }
        None => println!("{what}: no data is lost"),
    }
    for node in 1..=ring.nodes() {
        let status = ring.node(node).status();
        if status.supervisor.is_some_and(|it| it.role == SupervisorRole::Active) {
            let [one, two] = ring.fault_location(node).map(|found| found.unwrap_or(0));
            println!(
                "  node {node} supervises: {:?}, latest fault between {one} and {two}",
                status.network
            );
        }
    }
}
