//! DL-DATA on the parameter channel.

use crate::rig::*;
use std::collections::VecDeque;

/// One word, two and four, with process data that put two of them off the octet boundary.
fn channels() -> Vec<Device> {
    vec![
        device(0x0CEB, 0),
        device(0x03E8, 1),
        device(0x0803, 1),
        device(0x04E9, 0),
        device(0x0803, 0),
    ]
}

const PEERS: [Position; 3] = [Position(1), Position(2), Position(4)];

/// Sends a message of every length one way, and checks them at the other end.
#[derive(Default)]
struct Course {
    sent: usize,
    confirmed: usize,
    under_way: VecDeque<Vec<u8>>,
}

impl Course {
    fn offer(&mut self, rng: &mut Rng, mut send: impl FnMut(&[u8]) -> Result<(), DataError>) {
        while self.sent < MAX_MESSAGE_OCTETS {
            let mut message = vec![0; self.sent + 1];
            rng.fill(&mut message);
            if let Err(error) = send(&message) {
                return assert_eq!(error, DataError::LocalResources);
            }
            self.sent += 1;
            self.under_way.push_back(message);
        }
    }

    fn arrive(&mut self, receive: impl FnOnce(&mut [u8]) -> Result<Option<usize>, Invalid>) {
        let mut buffer = [0; MAX_MESSAGE_OCTETS];
        let len = receive(&mut buffer).unwrap().unwrap();
        assert_eq!(self.under_way.pop_front().as_deref(), Some(&buffer[..len]));
    }

    fn confirm(&mut self, result: Result<(), DataError>) {
        self.confirmed += 1;
        assert_eq!(result, Ok(()));
        assert!(self.confirmed <= self.sent - self.under_way.len(), "confirmed before it arrived");
    }
}

#[test]
fn messages_of_every_length_arrive_whole_and_once_both_ways_under_bit_errors() {
    let mut ring = running(CONFIG.with_error_limit(40), &channels());
    positions(&channels()).for_each(|at| ring.set_noise(at, Probability::new(6e-5).unwrap()));
    let mut rng = Rng::new(3);
    let (mut down, mut up): ([Course; 5], [Course; 5]) = Default::default();
    let index = |at: Position| usize::from(at.0);
    let done = ring.run_until(Duration::from_secs(200), |ring| {
        while let Some(event) = ring.master_mut().poll_event() {
            match event {
                Event::DataIndication(at) => {
                    up[index(at)].arrive(|b| ring.master_mut().receive(at, b))
                }
                Event::DataConfirm(at, result) => down[index(at)].confirm(result),
                _ => {}
            }
        }
        for at in PEERS {
            let (down, up) = (&mut down[index(at)], &mut up[index(at)]);
            for event in slave_events(ring, at) {
                match event {
                    slave::Event::DataIndication => down.arrive(|b| ring.slave_mut(at).receive(b)),
                    slave::Event::DataConfirm(result) => up.confirm(result),
                    _ => {
                        down.offer(&mut rng, |message| ring.master_mut().send(at, message));
                        up.offer(&mut rng, |message| ring.slave_mut(at).send(message));
                    }
                }
            }
        }
        down.iter().chain(&up).map(|course| course.confirmed).sum::<usize>() == 6 * 246
    });
    let counters = ring.master().counters();
    assert!(done && counters.failed_cycles > counters.data_cycles / 5, "{counters:?}");
    for at in PEERS {
        assert_eq!(ring.master_mut().receive(at, &mut [0; 246]), Ok(None));
        assert_eq!(ring.slave_mut(at).receive(&mut [0; 246]), Ok(None));
    }
}

fn confirmations(ring: &mut Ring) -> Vec<Result<(), Failure>> {
    let confirm = |event| match event {
        Event::DataConfirm(_, result) => Some(result.map_err(|error: DataError| error.status())),
        _ => None,
    };
    events(ring).into_iter().filter_map(confirm).collect()
}

#[test]
fn a_segment_takes_two_cycles_and_carries_all_but_one_octet_of_the_slot() {
    let mut ring = running(CONFIG, &channels());
    for (at, segments) in PEERS.into_iter().zip([247, 83, 36]) {
        ring.master_mut().send(at, &[7; 246]).unwrap();
        cycles(&mut ring, 2 * segments - 1);
        assert_eq!(confirmations(&mut ring), []);
        assert!(slave_events(&mut ring, at).contains(&slave::Event::DataIndication));
        cycles(&mut ring, 1);
        assert_eq!(confirmations(&mut ring), [Ok(())]);
    }
}

#[test]
fn all_126_channels_carry_messages_at_the_same_pace() {
    let devices = [device(0x02E8, 0); 126];
    let (mut ring, mut buffer) = (running(CONFIG, &devices), [0; 29]);
    cycles(&mut ring, 4);
    for at in positions(&devices) {
        ring.master_mut().send(at, &[at.0 as u8; 29]).unwrap();
        ring.slave_mut(at).send(&[!at.0 as u8; 29]).unwrap();
    }
    // Ten segments, and one cycle of waiting for a turn.
    cycles(&mut ring, 21);
    assert_eq!(confirmations(&mut ring), [Ok(()); 126]);
    for at in positions(&devices) {
        assert_eq!(
            (ring.slave_mut(at).receive(&mut buffer), buffer),
            (Ok(Some(29)), [at.0 as u8; 29])
        );
        assert_eq!(
            (ring.master_mut().receive(at, &mut buffer), buffer),
            (Ok(Some(29)), [!at.0 as u8; 29])
        );
    }
}

#[test]
fn messages_change_neither_the_cycle_time_nor_the_process_data() {
    let mut ring = running(CONFIG, &channels());
    let hundred_cycles = |ring: &mut Ring| {
        let start = ring.now();
        (0..33).for_each(|_| _ = exchange(ring, &channels(), |_| false));
        cycles(ring, 1);
        ring.now() - start
    };
    let idle = hundred_cycles(&mut ring);
    for at in PEERS {
        ring.master_mut().send(at, &[0xFF; 246]).unwrap();
        ring.slave_mut(at).send(&[0xFF; 246]).unwrap();
    }
    assert_eq!(hundred_cycles(&mut ring), idle);
    assert_eq!(confirmations(&mut ring), [Ok(())]);
}

#[test]
fn a_full_remote_queue_gives_rr_and_keeps_what_it_has() {
    let (mut ring, at) = (running(CONFIG, &channels()), Position(4));
    for (len, outcome) in
        [(200, Ok(())), (55, Err(Failure::Rr)), (54, Ok(())), (1, Err(Failure::Rr))]
    {
        ring.master_mut().send(at, &vec![len as u8; len]).unwrap();
        cycles(&mut ring, 60);
        assert_eq!(confirmations(&mut ring), [outcome]);
    }
    let (slave, mut buffer) = (ring.slave_mut(at), [0; 246]);
    let too_short = Invalid::Length { expected: 200, given: 199 };
    assert_eq!(slave.receive(&mut buffer[..199]), Err(too_short));
    assert_eq!((slave.receive(&mut buffer), buffer[199]), (Ok(Some(200)), 200));
    assert_eq!((slave.receive(&mut buffer), buffer[53]), (Ok(Some(54)), 54));
    assert_eq!(slave.receive(&mut buffer), Ok(None));
}

#[test]
fn a_full_local_queue_gives_lr() {
    let mut ring = running(CONFIG, &channels());
    let mut send = |at, len| ring.master_mut().send(Position(at), &vec![0; len]);
    assert_eq!(
        (send(1, 246), send(1, 9), send(1, 8)),
        (Ok(()), Err(DataError::LocalResources), Ok(()))
    );
    (0..8).for_each(|_| send(2, 1).unwrap());
    assert_eq!(send(2, 1).map_err(|error| error.status()), Err(Failure::Lr));
}

#[test]
fn a_wrong_request_gives_iv() {
    let mut ring = running(CONFIG, &channels());
    for (at, len, cause) in [
        (1, 0, Invalid::MessageLength(0)),
        (1, 247, Invalid::MessageLength(247)),
        (3, 1, Invalid::NoChannel),
    ] {
        let (at, message, error) = (Position(at), vec![0; len], DataError::Invalid(cause));
        assert_eq!(ring.master_mut().send(at, &message), Err(error));
        assert_eq!((ring.slave_mut(at).send(&message), error.status()), (Err(error), Failure::Iv));
    }
    let nobody = Invalid::NoSuchDevice(Position(0));
    assert_eq!(ring.master_mut().send(Position(0), &[1]), Err(nobody.into()));
}

#[test]
fn a_break_gives_na_for_the_message_under_way_and_ds_for_the_rest() {
    let (mut ring, at) = (running(CONFIG, &channels()), Position(2));
    for message in [[1; 100], [2; 100]] {
        ring.master_mut().send(at, &message).unwrap();
        ring.slave_mut(at).send(&message).unwrap();
    }
    cycles(&mut ring, 10);
    ring.cut(at);
    ring.run_for(ms(50));
    assert_eq!(confirmations(&mut ring), [Err(Failure::Na), Err(Failure::Ds)]);
    let failures = [DataError::NoAcknowledgement, DataError::NotSynchronized];
    assert_eq!(
        slave_events(&mut ring, at)[1..],
        failures.map(|it| slave::Event::DataConfirm(Err(it)))
    );
    assert_eq!(ring.master_mut().send(at, &[3]), Err(DataError::NotSynchronized));
    assert_eq!(ring.slave_mut(at).send(&[3]), Err(DataError::NotSynchronized));

    ring.heal(at);
    ring.run_until(PATIENCE, |ring| ring.slave(at).status().channel_ready);
    ring.master_mut().send(at, &[4, 5]).unwrap();
    ring.slave_mut(at).send(&[6]).unwrap();
    cycles(&mut ring, 5);
    let mut buffer = [0; 3];
    assert_eq!(ring.slave_mut(at).receive(&mut buffer), Ok(Some(2)));
    assert_eq!((ring.master_mut().receive(at, &mut buffer[2..]), buffer), (Ok(Some(1)), [4, 5, 6]));
}

#[test]
fn a_new_configuration_waits_until_messages_have_been_taken() {
    let (mut ring, at) = (running(CONFIG, &channels()), Position(2));
    ring.slave_mut(at).send(&[9]).unwrap();
    cycles(&mut ring, 2);
    assert_eq!(events(&mut ring), [Event::BufferReceived, Event::DataIndication(at)]);
    assert_eq!(ring.master_mut().set_active_configuration(&channels()), Err(RingError::Busy));
    assert_eq!(ring.master_mut().receive(at, &mut [0]), Ok(Some(1)));
    assert_eq!(ring.master_mut().set_active_configuration(&channels()), Ok(()));
}

#[test]
fn a_new_configuration_waits_for_a_message_that_has_yet_to_leave() {
    let mut ring = running(CONFIG, &channels());
    ring.master_mut().send(Position(2), &[9]).unwrap();
    assert_eq!(ring.master_mut().set_active_configuration(&channels()), Err(RingError::Busy));
}

#[test]
fn a_slave_that_leaves_disturbs_no_other_of_126_channels() {
    for wait in 4..6 {
        let mut ring = running(CONFIG, &[device(0x02E8, 0); 126]);
        cycles(&mut ring, wait);
        (1..126).for_each(|at| ring.master_mut().send(Position(at), &[7; 29]).unwrap());
        cycles(&mut ring, 4);
        ring.master_mut().switch_off(Position(126)).unwrap();
        cycles(&mut ring, 20);
        assert_eq!(confirmations(&mut ring), [Ok(()); 125]);
    }
}
