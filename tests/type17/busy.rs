//! Full buffers, queues and tables.

use crate::harness::*;
use iec61158::sim::lend;
use iec61158::sim::type17::storage;
use iec61158::type17::*;

/// The second station has room for one DLSDU on each DLSAP, and its user is not reading.
fn cramped() -> Net {
    let receiver = Station::new(config(1), storage(4, 16)).unwrap();
    let mut net =
        Net::new([station(config(0)), with_saps(receiver, |qos| qos.with_receive_depth(1))]);
    net.ends[1].reading = false;
    net
}

#[test]
fn a_buffer_that_is_full_briefly_costs_only_time() {
    for service in ACKNOWLEDGED {
        let mut net = cramped();
        let units = net.burst(service, 5);
        net.run(ms(35));
        net.ends[1].reading = true;
        net.settle();
        assert_eq!(net.audit(service, &units, 1), []);
        assert!(net.at(1).counters().overruns >= 2);
        assert_eq!(
            net.at(0).counters().channel_changes,
            0,
            "a busy answer shows that the route works"
        );
    }
}

#[test]
fn a_buffer_that_is_full_for_good_is_reported_as_busy() {
    for service in ACKNOWLEDGED {
        let mut net = cramped();
        let mut units = net.burst(service, 3);
        net.settle();
        net.ends[1].reading = true;
        units.extend(net.burst(service, 1));
        net.settle();
        assert_eq!(
            (net.audit(service, &units, 1), net.got(1)),
            (vec![Failure::Busy; 2], vec![0, 3])
        );
    }
}

#[test]
fn a_busy_retry_waits_and_carries_its_count() {
    let mut net = cramped();
    net.burst(Service::Aus, 2);
    net.settle();
    let log: Vec<_> = net.take_log().into_iter().filter(Packet::is_data).skip(1).collect();
    assert!(log.iter().map(|packet| packet.pdu().kind.status()).eq(0..=5));
    assert!(log.windows(2).all(|pair| pair[1].sent - pair[0].sent == ms(10) + HOP * 2));
}

#[test]
fn an_initial_pdu_that_finds_the_buffer_full_is_sent_again() {
    let mut net = cramped();
    let mut units = net.burst(Service::Ass, 1);
    net.settle();
    units.extend(net.burst(Service::Ass, 2));
    net.run(ms(25));
    let busy = wire::Kind::AssResponse(wire::ResponseStatus::Busy);
    assert!(net.take_log().iter().any(|packet| packet.pdu().kind == busy));
    net.ends[1].reading = true;
    net.settle();
    assert_eq!(net.audit(Service::Ass, &units, 1), []);
}

#[test]
fn a_repeat_is_acknowledged_even_when_the_buffer_is_full() {
    let (mut net, mut responses) = (cramped(), 0..);
    net.lose(move |packet| packet.is_response() && responses.next() == Some(0));
    let unit = net.burst(Service::Aus, 1)[0];
    net.settle();
    assert_eq!(net.units[unit].confirm, Some(Ok(())));
}

#[test]
fn a_full_receiver_table_answers_busy_until_a_flow_can_be_forgotten() {
    for service in ACKNOWLEDGED {
        let memory = Storage::new(lend([SapSlot::EMPTY; 5]))
            .with_receiving(lend([ReceiverSlot::EMPTY]), lend([Block::EMPTY; 16]));
        let receiver = with_saps(Station::new(config(1), memory).unwrap(), |qos| qos);
        let mut net = Net::new([station(config(0)), receiver, station(config(2))]);
        let first = net.burst(service, 1)[0];
        net.run(ms(1));
        let refused = net.send(2, request(service, 1), 8);
        net.settle();
        let accepted = net.send(2, request(service, 1), 8);
        net.settle();
        let again = net.burst(service, 1)[0];
        net.settle();
        assert_eq!(net.audit(service, &[first, refused, accepted, again], 1), [Failure::Busy]);
        assert_eq!(net.got(1), [first, accepted, again]);
    }
}

#[test]
fn a_full_queue_or_table_refuses_the_request_and_recovers() {
    let memory = Storage::new(lend([SapSlot::EMPTY; 5])).with_sending(
        lend([PeerSlot::EMPTY]),
        lend([SenderSlot::EMPTY]),
        lend([Block::EMPTY; 4]),
    );
    let sender = with_saps(Station::new(config(0), memory).unwrap(), |qos| qos.with_send_depth(2));
    let mut net = Net::new([sender, station(config(1)), station(config(2))]);
    let aus = request(Service::Aus, 1);
    assert_eq!(net.try_send(0, aus, 1025), Err(SendError::NoStorage));
    assert_eq!(net.try_send(0, aus, 512), Ok(0));
    assert_eq!(net.try_send(0, aus, 513), Err(SendError::QueueFull));
    assert_eq!(net.try_send(0, aus, 8), Ok(1));
    assert_eq!(net.try_send(0, aus, 8), Err(SendError::QueueFull));
    assert_eq!(net.try_send(0, request(Service::Uus, 1), 8), Err(SendError::TableFull));
    assert_eq!(net.try_send(0, request(Service::Aus, 2), 8), Err(SendError::TableFull));
    net.run(ms(10_000));
    assert_eq!(net.try_send(0, request(Service::Ass, 2), 1024), Ok(2));
    net.settle();
    assert_eq!(
        (net.got(1), net.got(2), net.at(0).status().free_send_blocks),
        (vec![0, 1], vec![2], 4)
    );
}
