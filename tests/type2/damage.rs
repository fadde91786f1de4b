//! Damaged DLPDUs, noise, and input of any kind.

use crate::support::*;
use iec61158::fcs::Type2Fcs;
use iec61158::hal::token_bus::{Burst, Carrier, Framing, Outcome};
use iec61158::sim::{Fault, Incident, Rng, Scenario, TimedFault, lend, type2};
use iec61158::type2::symbol::{Deserializer, Serializer};
use proptest::collection::vec;
use proptest::prelude::*;

/// Sends `octets` in node 4's empty scheduled slot.
fn inject(link: &mut Link, channels: Channels, octets: &[u8]) {
    link.run_to_tone(us(160));
    let spare = link.spare;
    link.bus().inject(spare, channels, octets);
    link.run(ms(1));
}

#[test]
fn a_damaged_dlpdu_delivers_none_of_its_lpackets_and_is_counted() {
    let mut link = Link::running(&[1, 2]);
    link.application(2).arrivals.clear();
    let good = dlpdu(4, &[ucmm(2, b"first"), ucmm(2, b"second")]);
    let before = link.counters(2);
    for bit in 0..good.len() * 8 {
        let mut bad = good.clone();
        bad[bit / 8] ^= 1 << (bit % 8);
        inject(&mut link, Channels::REDUNDANT, &bad);
    }
    let (counters, bits) = (link.counters(2), good.len() as u32 * 8);
    assert_eq!((counters.bad_frames - before.bad_frames, counters.bad_fcs), (bits, 2 * bits));
    assert_eq!(counters.error_log, [4; 8]);
    assert!(link.application(2).saw(Event::BadFrame { source: Some(4) }));
    assert!(link.application(2).saw(Event::BadFcs(Channels::B)));

    let mut overrun = good[..good.len() - 3].to_vec();
    overrun.extend(Type2Fcs::of(&overrun).to_le_bytes());
    inject(&mut link, Channels::REDUNDANT, &overrun);
    assert_eq!(link.counters(2).bad_frames, counters.bad_frames + 1);
    assert_eq!(link.application(2).arrivals, []);

    inject(&mut link, Channels::REDUNDANT, &good);
    assert_eq!(link.application(2).arrivals.len(), 2);
}

#[test]
fn a_phy_may_check_and_write_the_fcs() {
    let mut link = Link::running(&[1, 2]);
    link.power_up_as(3, link.site().with_hardware_fcs(), Config::new(id(3)).with_hardware_fcs());
    link.wait_until_attached();
    link.connect_all(101);
    link.undisturbed(|link| link.run(NUT * 5));
    link.check_connections();
    inject(&mut link, Channels::A, &[4, 0, 0]);
    assert_eq!(link.counters(3).bad_fcs, 1);
}

#[test]
fn an_aborted_dlpdu_is_reported_at_both_ends_and_the_token_moves_on() {
    let mut link = Link::running(&[1, 2, 3]);
    let tap = link.taps[&2];
    link.bus().abort_next(tap);
    link.station(2).send(Priority::High, ucmm(1, b"lost"), Some(RequestId(7))).unwrap();
    link.undisturbed(|link| link.run(NUT));
    assert!(
        link.application(2).saw(Event::Confirmed { id: RequestId(7), status: TxStatus::Aborted })
    );
    assert_eq!(link.counters(2).of(Anomaly::TxAbort), 1);
    assert_eq!(link.counters(1).of(Anomaly::RxAbort), 1);
    assert!(link.application(1).under(ucmm(1, &[]).tag).is_empty());
}

#[test]
fn noise_is_a_pulse_or_a_damaged_dlpdu_by_its_length() {
    let mut link = Link::running(&[1, 2, 9]);
    let (spare, before) = (link.spare, link.counters(9));
    for length in [7, 9] {
        link.run_to_tone(us(160));
        link.bus().make_noise(spare, Channels::REDUNDANT, us(length));
    }
    link.run(NUT);
    let counters = link.counters(9);
    assert_eq!((counters.of(Anomaly::NoisePulse), counters.bad_frames), (1, before.bad_frames + 1));
    assert_eq!(counters.of(Anomaly::Nonconcurrence), before.of(Anomaly::Nonconcurrence));
}

#[test]
fn an_echo_within_the_blanking_time_is_ignored() {
    let mut link = Link::running(&[1, 2, 9]);
    let (spare, null) = (link.spare, dlpdu(4, &[]));
    link.run_to_tone(us(142));
    link.undisturbed(|link| {
        link.bus().inject(spare, Channels::REDUNDANT, &null);
        link.run(time_on_medium(null.len()) + Duration::from_nanos(500));
        link.bus().make_noise(spare, Channels::REDUNDANT, us(9));
        link.run(NUT);
    });
    assert_eq!(link.counters(9).of(Anomaly::NoisePulse), 0);
}

#[test]
fn a_node_does_not_talk_into_a_dlpdu_that_has_taken_its_slot() {
    let mut link = Link::running(&[1, 2]);
    let (spare, collisions, before) = (link.spare, link.bus().collisions(), link.counters(1));
    link.run_to_tone(us(20) + link.budget.parameters.slot() - us(1));
    link.bus().inject(spare, Channels::REDUNDANT, &dlpdu(7, &[ucmm(2, &[0; 100])]));
    link.run(NUT);
    assert_eq!(link.bus().collisions(), collisions);
    for anomaly in [Anomaly::Collision, Anomaly::Nonconcurrence] {
        assert_eq!(link.counters(1).of(anomaly), before.of(anomaly) + 1);
    }
}

#[test]
fn the_link_recovers_from_any_storm() {
    for seed in 0..20 {
        let mut link = Link::running(&[1, 2, 3, 9]);
        let (mut rng, spare) = (Rng::new(seed), link.spare);
        for _ in 0..rng.below(300) {
            let channels = [Channels::A, Channels::B, Channels::REDUNDANT][rng.index(3)];
            let longest = [us(20), ms(2), ms(60)][rng.index(3).min(seed as usize % 3)];
            link.bus().make_noise(spare, channels, rng.up_to(longest));
            link.run(rng.up_to(ms(1)));
        }
        link.run(ms(200));
        link.wait_for_all(ms(10_000), |status| {
            status.attachment == Attachment::Attached && status.link.moderator == Some(id(1))
        });
        link.run(link.status(1).link.parameters.nut() * 4);
        link.undisturbed(|link| link.run(ms(200)));
    }
}

#[test]
fn applications_see_nothing_twice_or_changed_on_a_bad_cable() {
    let faults = ["loss:0.05", "dup:0.3", "corrupt:0.1"].map(|text| text.parse::<Fault>().unwrap());
    let scenario = Scenario::new(3).with_nodes(5).with_duration(ms(5_500));
    let scenario = faults.into_iter().fold(scenario, Scenario::with_fault);
    let report = type2::run(&scenario).unwrap();
    assert_eq!((report.nodes_online, report.duplicated, report.corrupted), (5, 0, 0));
    assert!(report.delivered > 2_000 && report.detail("bad_frames") > Some(100), "{report:?}");
    assert_eq!(type2::run(&scenario), Ok(report));
}

/// Nodes die, start and lose channel A at random; then all are put right.
fn upheaval(seed: u64) {
    let mut rng = Rng::new(seed);
    let (nodes, mut at) = (2 + rng.index(4), Instant::ZERO + rng.up_to(ms(4_500)));
    let mut scenario = Scenario::new(seed).with_nodes(nodes);
    let mut dead = vec![];
    for _ in 0..1 + rng.below(8) {
        let pace = [us(300), ms(30), ms(1_000)][rng.index(3)];
        at += rng.up_to(pace);
        let incident =
            [Incident::Kill, Incident::Boot, Incident::Cut, Incident::Heal][rng.index(4)];
        let target = 1 + rng.index(nodes);
        dead.extend((incident == Incident::Kill).then_some(target));
        scenario = scenario.with_fault(Fault::Timed(TimedFault { incident, target, at }));
    }
    for target in dead {
        let fault = TimedFault { incident: Incident::Boot, target, at };
        scenario = scenario.with_fault(Fault::Timed(fault));
    }
    let report = type2::run(&scenario).unwrap();
    let outcome =
        (report.nodes_online, report.duplicated, report.corrupted, report.lost_unreported);
    assert_eq!(outcome, (nodes, 0, 0, 0), "seed {seed}: {report:?} {scenario:?}");
}

#[test]
fn the_link_comes_back_from_random_deaths_and_cuts() {
    (0..8).for_each(upheaval);
}

#[test]
#[ignore = "long"]
fn the_link_comes_back_from_many_more() {
    (8..80).for_each(upheaval);
}

/// A DLPDU with a right check sequence, so that its arbitrary content gets past the first check.
fn sealed_dlpdu() -> impl Strategy<Value = Vec<u8>> {
    let services = [
        (0x00, 14),
        (0x09, 4),
        (0x15, 4),
        (0x80, 8),
        (0x81, 34),
        (0x84, 22),
        (0x86, 8),
        (0x8C, 32),
    ];
    let lpacket =
        (prop::sample::select(services.to_vec()), vec(prop_oneof![0..12_u8, any::<u8>()], 34));
    let message = lpacket.prop_map(|((service, len), data)| {
        [&[len as u8 / 2 + 2, 1, service, 0xFF], &data[..len]].concat()
    });
    let moderator =
        (any::<[u8; 3]>(), any::<bool>()).prop_map(|([usr, interval_count, t_minus], own)| {
            let parameters =
                if own { LinkParameters::DEFAULT } else { Link::empty().budget.parameters };
            let moderator =
                wire::Moderator { parameters, usr, interval_count, t_minus: t_minus % 3 };
            broadcast(0, Message::Moderator(moderator))[1..19].to_vec()
        });
    (0..8_u8, prop_oneof![message, moderator, vec(any::<u8>(), 0..12)]).prop_map(
        |(source, body)| {
            let octets = [&[source], &body[..]].concat();
            [&octets[..], &Type2Fcs::of(&octets).to_le_bytes()].concat()
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_levels_leave_the_deserializer_ready_for_the_next_dlpdu(
        framed in any::<bool>(),
        levels in vec(any::<bool>(), 0..400),
    ) {
        let mut buffer = [0; MAX_DLPDU_LEN];
        let mut receiver = Deserializer::new(&mut buffer);
        Serializer::new(&[]).take(if framed { 24 } else { 0 }).for_each(|it| receiver.push(it));
        levels.iter().for_each(|&high| receiver.push_level(high));
        prop_assert!(receiver.finish().1.len() <= levels.len() / 16);
        Serializer::new(b"next").for_each(|symbol| receiver.push(symbol));
        prop_assert_eq!(receiver.finish(), (Framing::Normal, &b"next"[..]));
    }

    #[test]
    fn any_bursts_at_any_times_leave_a_station_sane(
        auto_address in any::<bool>(),
        steps in vec((sealed_dlpdu(), 0..34_u32, any::<u8>()), 0..150),
    ) {
        let config = if auto_address { Config::auto_address() } else { Config::new(id(9)) };
        let buffers = Buffers { low: lend([0; 64]), ..Buffers::default() };
        let config = config.with_channels(Channels::REDUNDANT);
        let mut station = Station::new(Instant::ZERO, &config, buffers).unwrap();
        let (mut now, mut buffer) = (Instant::ZERO, [0; MAX_DLPDU_LEN]);
        for (octets, magnitude, dice) in steps {
            let start = now;
            now += Duration::from_nanos(1 << magnitude);
            let framing = [Framing::Noise, Framing::Abort].get(usize::from(dice % 8));
            let channels = [Channels::A, Channels::B, Channels::REDUNDANT][usize::from(dice % 3)];
            let burst = Burst::new(channels, start, now, *framing.unwrap_or(&Framing::Normal), 0);
            _ = station.handle_burst(burst, &octets);
            _ = station.send(Priority::Low, ucmm(1, &[0; 4]), Some(RequestId(0)));
            for _ in 0..dice / 16 {
                now = now.max(station.poll_at().unwrap());
                if let Some((when, sent)) = station.poll_transmit(now, Carrier::SILENT, &mut buffer) {
                    let source = Dlpdu::parse(sent).map(|dlpdu| dlpdu.source());
                    prop_assert_eq!(source.ok(), station.status().link.mac_id);
                    prop_assert!(now <= when.latest);
                    now = when.start + time_on_medium(sent.len());
                    if dice != 255 {
                        station.handle_sent(now, Outcome::Complete { end: now });
                    }
                }
                prop_assert!(std::iter::from_fn(|| station.poll_event()).take(100).count() < 100);
            }
            prop_assert_eq!(station.status().link.parameters.validate(), Ok(()));
            prop_assert!(station.poll_at().unwrap() <= now + ms(103));
        }
    }
}
