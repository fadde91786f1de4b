//! A sender's room, timers and choice of channel.

use crate::harness::*;
use iec61158::hal::LinkState::{Down, Up};
use iec61158::sim::lend;
use iec61158::sim::type17::storage;
use iec61158::type17::wire::{Kind, MAX_PDU_LEN};
use iec61158::type17::*;

/// The first station has `peers` rows, `blocks` blocks and queues of two. The second has two end
/// nodes, which are the second and third of the net, and the third station is the fourth.
fn small(peers: usize, blocks: usize) -> Net {
    let memory = Storage::new(lend([SapSlot::EMPTY; 5])).with_sending(
        vec![PeerSlot::EMPTY; peers].leak(),
        lend([SenderSlot::EMPTY; 4]),
        vec![Block::EMPTY; blocks].leak(),
    );
    let sender = with_saps(Station::new(config(0), memory).unwrap(), |qos| qos.with_send_depth(2));
    let standby = Config::new(id(1).node(Side::Second), Timing::LAN).with_role(Role::Standby);
    Net::new([sender, station(config(1)), station(standby), station(config(2))])
}

fn knowing_both_end_nodes(mut net: Net) -> Net {
    net.at(0).set_on_service(id(1).node(Side::First)).unwrap();
    net
}

#[test]
fn a_dlpdu_for_all_avoids_a_link_that_is_down_unless_both_are() {
    for (links, used) in
        [([Up, Down], [true, false]), ([Down, Up], [false, true]), ([Down; 2], [true; 2])]
    {
        let mut net = Net::of(2);
        let now = net.now;
        Channel::ALL
            .into_iter()
            .zip(links)
            .for_each(|(it, link)| net.at(0).handle_link(now, it, link));
        net.burst(Service::Mus, 1);
        let sent = net.at(0).poll_transmit(now, &mut [0; MAX_PDU_LEN]).unwrap();
        assert_eq!((sent.routes.map(|it| it.is_some()), sent.deadline), (used, now + ms(5)));
    }
}

#[test]
fn a_dlsdu_that_has_left_keeps_one_block_until_it_is_confirmed() {
    let mut net = small(1, 4);
    let now = net.now;
    net.send(0, request(Service::Mus, 1), 1024);
    assert_eq!(net.at(0).status().free_send_blocks, 0);
    net.at(0).poll_transmit(now, &mut [0; MAX_PDU_LEN]).unwrap();
    assert_eq!(net.at(0).status().free_send_blocks, 3);
}

#[test]
fn what_ass_has_outstanding_counts_towards_the_depth() {
    let mut net = small(1, 16);
    net.burst(Service::Ass, 1);
    net.run(ms(1));
    net.lose(Packet::is_response);
    let results = [0; 3].map(|_| (net.try_send(0, request(Service::Ass, 1), 8), net.run(ms(0))).0);
    assert_eq!(results, [Ok(1), Ok(2), Err(SendError::QueueFull)]);
}

#[test]
fn a_row_is_given_up_only_when_it_is_idle_and_the_user_has_not_set_it() {
    for (mut net, later) in
        [(small(1, 4), Ok(1)), (knowing_both_end_nodes(small(1, 4)), Err(SendError::TableFull))]
    {
        net.burst(Service::Uus, 1);
        net.run(ms(1));
        assert_eq!(net.try_send(0, request(Service::Uus, 2), 8), Err(SendError::TableFull));
        net.run(ms(10_000));
        assert_eq!(net.try_send(0, request(Service::Uus, 2), 8), later);
    }
}

#[test]
fn ass_for_two_end_nodes_needs_blocks_for_both_copies() {
    let (mut net, ass) = (knowing_both_end_nodes(small(1, 4)), request(Service::Ass, 1));
    assert_eq!(net.try_send(0, ass, 513), Err(SendError::NoStorage));
    net.burst(Service::Mus, 1);
    assert_eq!(net.try_send(0, ass, 512), Err(SendError::QueueFull));
    net.run(ms(1));
    assert_eq!(net.try_send(0, ass, 512), Ok(1));
}

#[test]
fn ass_for_two_end_nodes_needs_room_in_both_queues() {
    for slow in [1, 2] {
        let (mut net, ass) = (knowing_both_end_nodes(small(1, 16)), request(Service::Ass, 1));
        net.lose(move |packet| packet.from == slow);
        net.burst(Service::Ass, 2);
        net.run(ms(15));
        assert_eq!(net.try_send(0, ass, 8), Err(SendError::QueueFull), "end node {slow}");
    }
}

#[test]
fn what_the_first_end_node_sends_to_its_own_station_goes_to_its_partner() {
    let mut net = small(1, 4);
    net.send(1, request(Service::Uus, 1), 8);
    net.run(ms(0));
    assert!(net.take_log().iter().map(|packet| packet.to).eq([2]));
}

#[test]
fn each_flow_is_retried_at_its_own_time() {
    let mut net = Net::of(4);
    net.lose(|_| true);
    for to in 1..=3 {
        net.send(0, request(Service::Aus, to), 8);
        net.run(ms(3));
    }
    net.run(ms(8));
    let sent: Vec<_> =
        net.take_log().iter().map(|it| (it.sent.as_millis() - 2000, it.to)).collect();
    assert_eq!(sent, [(0, 1), (3, 2), (6, 3), (10, 1), (13, 2), (16, 3)]);
}

#[test]
fn only_a_response_that_nothing_waits_for_is_counted_as_ignored() {
    let mut net = Net::of(2);
    net.burst(Service::Aus, 1);
    net.run(ms(1));
    assert_eq!(net.at(0).counters().ignored, 0);
    let response = net.take_log().pop().unwrap();
    net.inject(&response);
    assert_eq!(net.at(0).status().last_discard, Some(Discard::Unexpected));
}

#[test]
fn a_doubled_busy_response_costs_one_retry() {
    let receiver = with_saps(Station::new(config(1), storage(4, 16)).unwrap(), |qos| {
        qos.with_receive_depth(1)
    });
    let mut net = Net::new([station(config(0)), receiver]);
    net.ends[1].reading = false;
    net.set_fate(|packet| if packet.is_response() { [Some(HOP); 2] } else { PASS });
    net.burst(Service::Aus, 2);
    net.run(ms(15));
    let last = net.take_log().into_iter().rfind(Packet::is_data).unwrap();
    assert_eq!(last.pdu().kind, Kind::AusData { retries: 1 });
}

#[test]
fn a_dlsap_takes_an_error_rate_up_to_its_own_and_needs_room_to_receive() {
    let (mut net, strict, qos) = (Net::of(2), Sap::user(9), Qos::new(Service::Uus));
    assert!(net.at(0).bind(strict, qos.with_receive_depth(0)).is_err());
    net.at(0).bind(strict, qos.with_max_error_rate(ErrorRate::ten_to_the(-6))).unwrap();
    for (exponent, result) in [(-6, Ok(0)), (-5, Err(SendError::ErrorRate))] {
        net.at(0).set_error_rate(ErrorRate::ten_to_the(exponent));
        assert_eq!(net.try_send(0, Request::to(strict, id(1)), 8), result);
    }
}

/// The first station's data (`D`) and enquiries (`E`) for `count` DLSDUs, with each one's
/// millisecond, if the DLPDUs with these numbers, of those that go on network A, are lost.
fn ass_with_losses(established: bool, count: usize, lost: &'static [usize]) -> String {
    let mut net = Net::of(2);
    net.burst(Service::Ass, established.into());
    net.run(ms(1));
    net.take_log();
    let mut numbers = 0..;
    net.lose(move |it| {
        it.is_users() && (it.channel == Channel::B || lost.contains(&numbers.next().unwrap()))
    });
    let start = net.now;
    net.burst(Service::Ass, count);
    net.run(ms(50));
    let sent = net.take_log().into_iter().filter(|it| it.from == 0 && it.channel == Channel::A);
    let text = |it: Packet| {
        format!("{}{}", if it.is_data() { 'D' } else { 'E' }, (it.sent - start).as_millis())
    };
    sent.map(text).collect::<Vec<_>>().join(" ")
}

#[test]
fn ass_sends_data_again_only_when_the_receiver_lacks_them_or_may_not_know_the_sequence() {
    assert_eq!(ass_with_losses(true, 1, &[1]), "D0 E10 E20");
    assert_eq!(ass_with_losses(false, 1, &[1]), "D0 E0 D10 E10");
    assert_eq!(ass_with_losses(true, 2, &[1]), "D0 D0 E10 D10 E10");
}

#[test]
fn an_end_node_that_was_failing_gets_data_again_once_it_is_back() {
    let mut net = knowing_both_end_nodes(small(1, 16));
    for powered in [false, true] {
        net.ends[2].powered = powered;
        net.burst(Service::Ass, 1);
        net.run(ms(1000));
    }
    assert_eq!((net.got(1), net.got(2)), (vec![0, 1], vec![1]));
}

#[test]
fn aus_takes_no_response_from_the_other_end_node() {
    let mut net = small(1, 4);
    net.lose(Packet::is_response);
    let unit = net.burst(Service::Aus, 1)[0];
    net.run(ms(1));
    let response = net.take_log().pop().unwrap();
    for (from, result) in [(2, None), (1, Some(Ok(())))] {
        net.inject(&Packet { from, ..response.clone() });
        net.run(ms(0));
        assert_eq!(net.result(unit, Service::Aus), result);
    }
}
