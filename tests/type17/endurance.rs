//! A million DLSDUs over a bad network.

use crate::harness::*;
use iec61158::hal::Duration;
use iec61158::sim::{Probability, Rng};
use iec61158::type17::*;

/// Of all datagrams 10 % are lost. Of the rest 10 % come twice, and 10 % of the copies are late: half
/// by up to a few round trips, and half by up to the transit time, which is five response times.
fn endure(service: Service, count: usize) {
    let timing = Timing::LAN.with_aus(5, ms(2), ms(1)).with_ass(5, ms(2), ms(1));
    let mut net = Net::new([0, 1].map(|index| station(Config::new(id(index).into(), timing))));
    let mut rng = Rng::new(17);
    net.log = None;
    net.set_fate(move |_| {
        let copies = [!rng.chance(Probability::percent(10)), rng.chance(Probability::percent(10))];
        [copies[0], copies[0] && copies[1]].map(|arrives| {
            let spread = [9900, 200].get(rng.index(20)).copied().unwrap_or(0);
            arrives.then(|| HOP + rng.up_to(Duration::from_micros(spread)))
        })
    });
    let units: Vec<_> =
        (0..count).map(|number| net.send(0, request(service, 1), 4 + number % 29)).collect();
    net.settle();

    let (failed, retries) = (net.audit(service, &units, 1).len(), net.at(0).counters().retries);
    let (delivered, repeats) = (net.ends[1].got.len(), net.at(1).counters().repeats);
    println!(
        "{service:?}: {delivered} delivered, {failed} reported, {retries} retries, {repeats} copies dropped"
    );
    assert!(failed < count / 200 && retries as usize > count / 20 && repeats as usize > count / 20);
    assert!(
        (net.at(0).counters().data_sent as usize) < count * 4,
        "stale responses multiply the traffic"
    );
}

#[test]
fn a_million_dlsdus_over_aus() {
    endure(Service::Aus, 1_000_000);
}

#[test]
fn a_million_dlsdus_over_ass() {
    endure(Service::Ass, 1_000_000);
}
