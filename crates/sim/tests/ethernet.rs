//! The mock Ethernet keeps the timing and the faults that it promises.

use iec61158_hal::mac::{Egress, TransmitError};
use iec61158_hal::{Duration, Instant, LinkState, Mac, MacAddress, Port};
use iec61158_sim::ethernet::{Cable, CableId, CableState, Ethernet, MockMac, Station};
use iec61158_sim::{Impairments, Probability};

fn address(last: u8) -> MacAddress {
    MacAddress::new([2, 0, 0, 0, 0, last])
}

fn frame(to: MacAddress, from: u8) -> Vec<u8> {
    [&to.octets()[..], &address(from).octets(), &[0; 48]].concat()
}

fn pair(seed: u64, cable: Cable) -> (Ethernet, MockMac, MockMac, CableId) {
    let network = Ethernet::new(seed);
    let (near, far) = (network.add_station(address(1), 1), network.add_station(address(2), 1));
    let cable = network.connect(near.jack(Port::FIRST), far.jack(Port::FIRST), cable);
    (network, near, far, cable)
}

fn drain(mac: &mut MockMac) -> usize {
    std::iter::from_fn(|| mac.receive(&mut [0; 1524])).count()
}

#[test]
fn shortest_frames_follow_each_other_at_the_line_rate() {
    let (network, mut near, _far, _) = pair(1, Cable::default());
    (0..2).for_each(|_| near.transmit(Egress::Any, &frame(address(2), 1)).unwrap());
    assert_eq!(network.next_event(), Some(Instant::from_nanos(5_760 + 500)));
    network.advance(Instant::from_nanos(6_260));
    assert_eq!(network.next_event(), Some(Instant::from_nanos(6_260 + 6_720)));
}

#[test]
fn a_cut_loses_frames_at_once_and_is_noticed_later() {
    let (network, mut near, mut far, cable) =
        pair(1, Cable::default().with_detection(Duration::from_millis(1)));
    near.transmit(Egress::Any, &frame(address(2), 1)).unwrap();
    network.set_state(cable, CableState::Cut);
    network.advance(Instant::from_micros(999));
    assert_eq!((far.link(Port::FIRST).state, drain(&mut far)), (LinkState::Up, 0));
    network.advance(Instant::from_millis(1));
    assert_eq!(near.transmit(Egress::Any, &frame(address(2), 1)), Err(TransmitError::LinkDown));
}

#[test]
fn a_switch_floods_until_it_has_learned() {
    let network = Ethernet::new(1);
    let switch = network.add_switch();
    let [mut one, mut two, mut three] =
        [1, 2, 3].map(|last| network.add_host(address(last), switch).0);
    one.transmit(Egress::Any, &frame(address(2), 1)).unwrap();
    network.advance(Instant::from_millis(1));
    two.transmit(Egress::Any, &frame(address(1), 2)).unwrap();
    network.advance(Instant::from_millis(2));
    assert_eq!([&mut one, &mut two, &mut three].map(drain), [1, 1, 1]);
}

#[test]
fn chance_follows_the_seed_and_the_probabilities() {
    let run = |seed| {
        let mut impairments = Impairments::default();
        impairments.loss = Probability::percent(20);
        impairments.duplication = Probability::percent(50);
        impairments.corruption = Probability::percent(25);
        let (network, mut near, mut far, _) =
            pair(seed, Cable::default().with_impairments(impairments));
        let arrived = (1..=2000).map(|millis| {
            near.transmit(Egress::Any, &frame(address(2), 1)).unwrap();
            network.advance(Instant::from_millis(millis));
            drain(&mut far)
        });
        (arrived.sum::<usize>(), far.media_counters(Port::FIRST).fcs_errors)
    };
    let (arrived, damaged) = run(1);
    assert!(
        (1700..1900).contains(&arrived) && (520..680).contains(&damaged),
        "{arrived} {damaged}"
    );
    assert_eq!(run(1), (arrived, damaged));
    assert_ne!(run(2), (arrived, damaged));
}

#[test]
#[should_panic(expected = "a station spins")]
fn a_station_that_never_lets_time_pass_fails_the_test() {
    struct Spinner;
    impl Station for Spinner {
        fn poll(&mut self, _: Instant) {}
        fn poll_at(&self) -> Option<Instant> {
            Some(Instant::ZERO)
        }
    }
    Ethernet::new(1).run_until(Instant::from_secs(1), &mut [&mut Spinner]);
}
