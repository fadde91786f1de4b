//! Three ControlNet nodes start unaided, are given a NUT of 2 ms, and share scheduled data.
//!
//! `Counter` is what firmware would hold. In place of the simulator, firmware calls `Node::poll`
//! from its PHY's interrupt and from a timer set to `Node::poll_at`.

use iec61158::hal::token_bus::Channels;
use iec61158::hal::{Duration, Instant};
use iec61158::node::type2::Application;
use iec61158::sim::type2::{Network, Site};
use iec61158::type2::wire::LinkConfig;
use iec61158::type2::{
    Attachment, Config, Event, GenericTag, Indication, LinkDesign, Lpacket, MacId, Priority,
    Station, Tag,
};
use std::error::Error;

/// Publishes the number of each NUT, and counts what another node publishes.
struct Counter {
    produces: GenericTag,
    consumes: GenericTag,
    consumed: u32,
}

impl Application for Counter {
    fn handle_event(&mut self, now: Instant, station: &mut Station<'_>, event: Event) {
        match event {
            Event::PoweredUp => station.filter().enable_generic(self.consumes).expect("room"),
            Event::Tone { cycle } if station.status().attachment == Attachment::Attached => {
                // The last NUT's value is of no use if it has not left.
                station.flush(Priority::Scheduled);
                let lpacket = Lpacket { tag: self.produces.into(), data: &[cycle] };
                station.send(Priority::Scheduled, lpacket, None).expect("room");
            }
            Event::Attachment(_) | Event::Moderator(_) | Event::ParametersChanged => {
                println!("{:>5} ms  node {}  {event:?}", now.as_millis(), self.produces.number());
            }
            _ => {}
        }
    }

    fn handle_indication(&mut self, _: Instant, _: &mut Station<'_>, indication: Indication<'_>) {
        self.consumed += u32::from(indication.lpacket.tag == Tag::Generic(self.consumes));
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mac_id = |number| MacId::new(number).ok_or("a MAC ID is at most 99");
    let mut network = Network::new(1);
    let mut taps = Vec::new();
    for node in 1..=3 {
        let tap = network.bus().add_tap(Site::at(Duration::from_micros(node.into())));
        let config = Config::new(mac_id(node)?).with_channels(Channels::REDUNDANT);
        let [produces, consumes] = [node, node % 3 + 1].map(|node| GenericTag([node, 0, 0]));
        network.power_up(tap, &config, Counter { produces, consumes, consumed: 0 })?;
        taps.push(tap);
    }
    network.run_for(Duration::from_secs(4));

    // Node 1 does what a Keeper would.
    let design = LinkDesign::new(mac_id(3)?, mac_id(8)?).with_cable(500);
    let parameters = design.calculate(Duration::from_millis(2))?.parameters;
    let keeper = network.node_mut(taps[0]).0.station_mut();
    keeper.announce_parameters(Priority::High, LinkConfig { parameters, ..Default::default() })?;
    keeper.announce_countdown(Priority::High, 8)?;
    network.run_for(Duration::from_secs(1));

    let before = network.application(taps[1]).consumed;
    network.bus().power_down(taps[0]);
    network.run_for(Duration::from_secs(1));
    let consumed = network.application(taps[1]).consumed - before;
    println!("in the second after the moderator lost power, node 2 got {consumed} of 500 values");
    Ok(())
}
